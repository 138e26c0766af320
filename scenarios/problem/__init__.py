"""One drop in physical units: the `Problem` and its checks, schedules and budgets."""

from scenarios.problem.definition import ARRAYS, Problem

__all__ = ["ARRAYS", "Problem"]
