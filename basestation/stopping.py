"""The stopping rule that every algorithm shares, centrally and between peers."""

from typing import Literal

from basestation.settings import AlgorithmSettings

Status = Literal[
    "converged", "max_iterations", "time_limit", "deadline", "degraded", "solver_failed", "infeasible"
]


def verdict(settings: AlgorithmSettings, iteration: int, change: float) -> Status | None:
    """Why to stop after `iteration`, or None to go on.

    `change` is the change in weighted sum rate, or a power method's relative residual.
    """
    if settings.tolerance and abs(change) <= settings.tolerance:
        return "converged"
    if settings.max_iterations is not None and iteration >= settings.max_iterations:
        return "max_iterations"
    return None
