"""A sweep's grid points as curves: one key along the axis, and a series for each value of the others."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from beamhaul.report.entries import Group, PointEntry, groups
from beamhaul.report.names import setting_words
from beamhaul.results.intervals import Estimate
from beamhaul.results.metrics import KNOWN, METRICS
from beamhaul.results.stored import Sweep
from beamhaul.results.summaries import GridPoint, SweepSummary

#: Varied keys that add nothing to a label which has the choice.
_IN_CHOICE = ("algorithm", "algorithm.name", "algorithm.protocol")


@dataclass(frozen=True)
class Family:
    """The grid points that have one goal."""

    sweep: Sweep
    group: Group[GridPoint]
    along: str | None  #: the key on the horizontal axis; None if no key has several numbers
    others: Sequence[str]  #: the keys that make the series
    series: Mapping[str, Sequence[PointEntry]]  #: by label, each in order along the axis
    unweighted: bool  #: whether every user has the weight 1

    @property
    def summary(self) -> SweepSummary:
        """That of the whole sweep."""
        return self.sweep._summary

    def x(self, entry: PointEntry) -> float:
        """A point's place on the axis."""
        return _place(entry, self.along)

    def turned(self, key: str) -> "Family | None":
        """The same points with `key` along the axis, if that is varied over numbers."""
        along = _axis_key([key] if key in self.summary["varied"] else [], self.group.entries)
        return _family(self.sweep, self.group, along, self.unweighted) if along else None

    def title(self, name: str) -> str:
        """A metric in words."""
        return "Sum rate" if name == "weighted_sum_rate" and self.unweighted else METRICS[name].title


def _place(entry: PointEntry, along: str | None) -> float:
    return 0 if along is None else entry.stored["settings"][along]


def entries_of(summary: SweepSummary) -> list[PointEntry]:
    """A sweep's grid points."""
    return [PointEntry(index, point, _means(point)) for index, point in enumerate(summary["points"])]


def _means(point: Mapping[str, Any]) -> dict[str, Estimate]:
    return {
        name: Estimate.from_stored(point[name]["mean"], point[name], metric.least)
        for name, metric in KNOWN.items()
        if name in point and point[name]["mean"] is not None
    }


def label(entry: PointEntry, keys: Sequence[str] | None = None, as_typed: bool = False) -> str:
    """A grid point's values of `keys`, or of all, in words. A choice is as figures name it, or `as_typed`."""
    settings = entry.stored["settings"]
    keys = _telling(list(settings) if keys is None else keys)
    choosing = choosing_keys(keys, bool(entry.yardstick))
    choice = [entry.choice if as_typed else entry.in_figures] if choosing else []
    return ", ".join([*choice, *(setting_words(key, settings[key]) for key in keys if key not in choosing)])


def choosing_keys(keys: Sequence[str], over_time: bool) -> list[str]:
    """Those of the varied keys for which the choice stands. Over time, a name alone hides the protocol."""
    naming = ("choice", "algorithm.name", "algorithm.protocol")
    return [key for key in keys if key in naming] if "choice" in keys or over_time else []


def conditions(entry: PointEntry) -> str:
    """What the points that share a baseline have in common."""
    return repr(
        [value for key, value in entry.stored["settings"].items() if key not in ("choice", *_IN_CHOICE)]
    )


def _telling(keys: Sequence[str]) -> list[str]:
    return [key for key in keys if "choice" not in keys or key not in _IN_CHOICE]


def means_caption(summary: SweepSummary) -> str:
    """What the figures of a chart or table are."""
    return "Means with 95% confidence intervals." if summary["drops"] > 1 else "One drop."


def families(sweep: Sweep) -> list[Family]:
    """One for each goal that has a result."""
    summary, scenario = sweep._summary, tomllib.loads(sweep._scenario_text)
    varied = summary["varied"]
    # A problem file may bring weights of its own.
    unweighted = (
        scenario.get("network", {}).get("weights", None if "file" in scenario.get("channel", {}) else 1) == 1
        and {"network", "network.weights", "channel", "channel.file"}.isdisjoint(varied)
        and not any(key.startswith("network.weights") for key in varied)
    )
    return [
        _family(sweep, group, _axis_key(varied, group.entries), unweighted)
        for group in groups(entries_of(summary), summary)
    ]


def _family(sweep: Sweep, group: Group[GridPoint], along: str | None, unweighted: bool) -> Family:
    others = _telling([key for key in sweep._summary["varied"] if key != along])
    by_values: dict[str, list[PointEntry]] = {}
    for entry in sorted(group.entries, key=lambda each: _place(each, along)):
        by_values.setdefault(repr([entry.stored["settings"][key] for key in others]), []).append(entry)
    lines = sorted(by_values.items(), key=lambda line: min(each.index for each in line[1]))
    series = {label(line[0], others): line for _, line in lines}
    if len(series) < len(lines):
        # Two files can define functions of one name.
        series = {values[1:-1]: line for values, line in lines}
    return Family(sweep, group, along, others, series, unweighted)


def _axis_key(varied: Sequence[str], entries: Sequence[PointEntry]) -> str | None:
    """Of the keys whose values are all numbers, the one that has most."""
    counts = {}
    for key in varied:
        values = [each.stored["settings"][key] for each in entries]
        if all(type(value) in (int, float) for value in values) and len(set(values)) > 1:
            counts[key] = len(set(values))
    return max(counts, key=lambda key: counts[key], default=None)
