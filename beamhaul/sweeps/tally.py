"""Means and confidence intervals in constant memory, and warnings that are told once."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from beamhaul.algorithms import ALGORITHMS
from beamhaul.simulation import Progress
from beamhaul.sweeps.grid import Point
from beamhaul.sweeps.rows import FIGURES, Row

#: A deadline, a limit or a lost node is what the modelled system does, and leaving such drops out would
#: flatter it. The other statuses have no answer, or one that says more about a solver than about the system.
COUNTED = ("converged", "max_iterations", "time_limit", "deadline", "degraded")
_MAX_WARNINGS = 30


class Mean:
    """Welford's running mean, which does not cancel where values lie close together."""

    def __init__(self, values: Iterable[float] = ()) -> None:
        self.count = 0
        self.value = 0.0
        self._squares = 0.0
        for value in values:
            self.add(value)

    def add(self, value: float) -> None:
        """Take in one more independent sample."""
        self.count += 1
        step = value - self.value
        self.value += step / self.count
        self._squares += step * (value - self.value)

    @property
    def ci95(self) -> float | None:
        """The half-width of the 95 % confidence interval, by Student's t. One sample has none."""
        if self.count < 2:
            return None
        from scipy.special import stdtrit

        return float(stdtrit(self.count - 1, 0.975)) * math.sqrt(
            self._squares / (self.count - 1) / self.count
        )


class Tally:
    """One grid point's rows."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._statuses: Counter[str] = Counter()
        self._missed_targets = 0
        self._means = {name: Mean() for name in FIGURES}

    def add(self, row: Row) -> None:
        """Count a row, and average it if its status allows."""
        self._statuses[row.status] += 1
        if row.status in COUNTED:
            self._missed_targets += row.missed_targets
            for mean, figure in zip(self._means.values(), row.figures, strict=True):
                assert figure is not None, "only rows that are left out have gaps"
                mean.add(figure)

    def summary(self) -> dict[str, Any]:
        """An entry of `points` in summary.json."""
        return {
            "settings": self._point.settings,
            "goal": ALGORITHMS[self._point.scenario.algorithm.name].goal,
            "drops": self._means["iterations"].count,
            "statuses": dict(sorted(self._statuses.items())),
            "missed_targets": self._missed_targets,
            **{
                name: {"mean": mean.value if mean.count else None, "ci95": mean.ci95}
                for name, mean in self._means.items()
            },
        }


class Warnings:
    """Tells each warning when it first comes. Those that differ only in their numbers are one."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._told: dict[str, str] = {}

    def tell(self, texts: Iterable[str]) -> None:
        """Pass on those that are new."""
        for text in texts:
            kind = re.sub(r"-?\d[\d.]*(e[-+]?\d+)?", "0", text)
            if kind not in self._told and len(self._told) < _MAX_WARNINGS:
                self._told[kind] = text
                self._progress(f"warning: {text}")

    def tell_of(self, row: Row) -> None:
        """A row's warnings, and why it failed if it did."""
        self.tell([f"Drop {row.drop} failed: {row.cause}"] if row.cause else row.warnings)

    def texts(self) -> list[str]:
        """All that were told."""
        return list(self._told.values())
