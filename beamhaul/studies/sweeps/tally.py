"""Means and confidence intervals in constant memory, and warnings that are told once."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import cast

from beamhaul.engine.progress import Progress
from beamhaul.results.intervals import INTERVAL, Estimate
from beamhaul.results.metrics import KNOWN
from beamhaul.results.statistics import COUNTED, Mean
from beamhaul.results.summaries import GridPoint
from beamhaul.studies.sweeps.points import Point
from beamhaul.studies.sweeps.rows import Row

_MAX_WARNINGS = 30
#: A warning that judges the outcome of one run, up to where its details begin.
_APPRAISAL = re.compile(r"(against the baseline|near these precoders|Queues grow|Too few files).*")


class Tally:
    """One grid point's rows."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._statuses: Counter[str] = Counter()
        self._missed_targets = 0
        self._marks: Counter[str] = Counter()
        self._means: defaultdict[str, Mean] = defaultdict(Mean)

    def add(self, row: Row) -> None:
        """Count a row, and average it if its status allows."""
        self._statuses[row.status] += 1
        if row.status in COUNTED:
            self._missed_targets += row.missed_targets
            self._marks.update(row.marks)
            for name, value in row.metrics.items():
                self._means[name].add(value)

    @property
    def drops(self) -> int:
        """How many rows are averaged."""
        return sum(self._statuses[status] for status in COUNTED)

    def means(self) -> dict[str, Estimate]:
        """By metric. One that some averaged row lacks has no mean."""
        return {
            name: Estimate.around(mean.value, mean.ci95, KNOWN[name].least, KNOWN[name].most)
            for name, mean in self._means.items()
            if mean.count == self.drops
        }

    def summary(self, names: Iterable[str], means: Mapping[str, Estimate]) -> GridPoint:
        """An entry of `points` in summary.json, with those of `means` that are named."""
        absent = dict.fromkeys(("mean", *INTERVAL))
        metrics = {
            name: {"mean": means[name].value, **means[name].interval} if name in means else dict(absent)
            for name in names
        }
        point: GridPoint = {
            "settings": self._point.settings,
            "choice": self._point.choice,
            "algorithm": self._point.label,
            "algorithm_sha256": self._point.algorithm.sha256,
            "protocol": self._point.protocol,
            "goal": self._point.algorithm.goal,
            "drops": self.drops,
            "statuses": dict(sorted(self._statuses.items())),
            "missed_targets": self._missed_targets,
            "below_baseline": self._marks["below_baseline"],
            "probed": self._marks["probed"],
            "below_probe": self._marks["below_probe"],
        }
        return cast(GridPoint, {**point, **metrics})


def needless(by_choice: Mapping[str, Iterable[str]], points: Iterable[Point]) -> set[str]:
    """The warnings that a key has no effect on one scheme, where it has an effect on another in the study.

    A key that a choice names is meant for that choice, so its warning is needed.
    """
    unused = [
        (choice, found[1], text)
        for choice, texts in by_choice.items()
        for text in texts
        if (found := re.match(r"(\S+) has no effect on ", text))
    ]
    ignoring = Counter(key for _, key in {(choice, key) for choice, key, _ in unused})
    named = {(point.choice, f"algorithm.{key}") for point in points for key in point.keys}
    needed = {
        text for choice, key, text in unused if ignoring[key] == len(by_choice) or (choice, key) in named
    }
    return {text for _, _, text in unused} - needed


def _kind(text: str) -> str:
    """What warnings have in common that differ only in their details."""
    kind = re.sub(r"-?\d[\d.]*(e[-+]?\d+)?", "0", text)
    kind = re.sub(r"s? 0(, 0)*( and 0(,0)* more)?", " 0", kind)  # a list of them, of any length
    # Which method is the baseline changes from drop to drop, and so does how a run ended.
    return _APPRAISAL.sub(r"\1", kind)


class Warnings:
    """Tells each warning when it first comes. Those that differ only in their numbers are one."""

    def __init__(self, progress: Progress, muted: Collection[str] = ()) -> None:
        self._progress = progress
        self._muted = muted
        self._told: dict[tuple[str, str], str] = {}

    def tell(self, texts: Iterable[str], place: str = "", scheme: str = "") -> None:
        """Pass on those that are new for the `scheme`, each with `place` before it."""
        for text in texts:
            key = scheme, _kind(text)
            if text not in self._muted and key not in self._told and len(self._told) < _MAX_WARNINGS:
                self._told[key] = place + text
                self._progress(f"warning: {place}{text}")

    def tell_each(self, texts: Iterable[str]) -> None:
        """Pass on all, since choices may differ in a number alone."""
        for text in texts:
            self.tell([text], scheme=text)

    def tell_of(self, row: Row, point: Point) -> None:
        """Why a row failed, or those of its warnings that were not told of the scenario, with their run."""
        where = f" at {point.conditions}" if point.conditions else ""
        run = f"Drop {row.drop} of {point.choice}{where}"
        if row.cause:
            self.tell([row.cause], f"{run} failed: ", point.choice)
        else:
            new = [text for text in row.warnings if ("", _kind(text)) not in self._told]
            self.tell(new, f"{run}: ", point.choice)

    def texts(self) -> list[str]:
        """All that were told."""
        return list(self._told.values())
