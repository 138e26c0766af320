"""The stopping rule that every algorithm shares, centrally and between peers."""

import math
from typing import Generic, Literal, TypeVar

from backhaul.watch import Watch
from basestation.settings import AlgorithmSettings

Status = Literal[
    "converged", "max_iterations", "time_limit", "deadline", "degraded", "solver_failed", "infeasible"
]
Kept = TypeVar("Kept")


def verdict(settings: AlgorithmSettings, iteration: int, change: float) -> Status | None:
    """Why to stop after `iteration`, or None to go on.

    `change` is the change in weighted sum rate, or a power method's relative residual.
    """
    if settings.tolerance and abs(change) <= settings.tolerance:
        return "converged"
    if settings.max_iterations is not None and iteration >= settings.max_iterations:
        return "max_iterations"
    return None


def out_of_time(settings: AlgorithmSettings, watch: Watch) -> bool:
    """Whether `time_limit_s` has passed."""
    return settings.time_limit_s is not None and watch.elapsed_s >= settings.time_limit_s


class Best(Generic[Kept]):
    """Keeps the best iterate, and says when to stop. The start counts as one only if it `competes`."""

    def __init__(
        self, settings: AlgorithmSettings, start: Kept, rate: float = -math.inf, competes: bool = True
    ):
        self._settings, self.kept, self._last = settings, start, rate
        self.rate = rate if competes else -math.inf  #: what the next iterate has to reach to be kept

    def after(
        self, iteration: int, iterate: Kept, rate: float, residual: float | None = None
    ) -> Status | None:
        """Take in an iterate, and give the `verdict` on the change in rate, or on `residual`."""
        change, self._last = rate - self._last, rate
        if rate >= self.rate:
            self.kept, self.rate = iterate, rate
        return verdict(self._settings, iteration, change if residual is None else residual)
