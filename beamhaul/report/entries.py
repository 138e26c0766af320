"""What a comparison's choices and a sweep's grid points have in common: means, their table, their ranking."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from beamhaul.algorithms.own.names import is_own
from beamhaul.report.names import algorithm_words
from beamhaul.report.page import Table, TableCell
from beamhaul.report.words import cost
from beamhaul.results.intervals import Estimate
from beamhaul.results.metrics import (
    COMPARED,
    GAINS,
    KNOWN,
    REFERENCE,
    THROUGHPUT,
    UPT,
    YARDSTICKS,
    Yardstick,
    choice_name,
    sends_messages,
    yardstick_of,
)
from beamhaul.results.ranking import DEFAULT_RANK_BY, Scheme, deciding_measure
from beamhaul.results.summaries import Averaged, ChoiceRow, GridPoint, StudySummary
from beamhaul.units import MULTIPLES, show_interval

#: A table has these columns only if they are not 0 throughout.
_UNSERVED = ("starved_users", "unreachable_users", "users_without_files")
Stored = TypeVar("Stored", bound=Averaged, covariant=True)


def _digits(name: str) -> int:
    """Algorithms may differ in a rate's fifth digit, but a throughput is itself a mean over random slots."""
    return 3 if name.endswith(("_mbps", "_users", "_files")) else 5


@dataclass(frozen=True, eq=False)
class Entry(Generic[Stored]):
    """A choice of a comparison, or a grid point of a sweep."""

    index: int  #: its place in summary.json
    stored: Stored  #: as summary.json has it
    means: Mapping[str, Estimate]  #: by metric, those that it has

    def __getitem__(self, name: str) -> float:
        return self.means[name].value

    @property
    def choice(self) -> str:
        """As a sentence names it."""
        return choice_name(self.stored)

    @property
    def yardstick(self) -> Yardstick | None:
        """What it is judged by, if it ran over time."""
        return yardstick_of(self.means)

    @property
    def goal(self) -> str:
        """That of its yardstick, or for a snapshot "rate" or "power"."""
        return self.yardstick.goal if self.yardstick else self.stored["goal"]

    @property
    def is_real(self) -> bool:
        """False under `ideal`, which is a reference that no backhaul can deliver."""
        return self.stored.get("protocol") != REFERENCE

    @property
    def is_own(self) -> bool:
        """Whether its algorithm is the user's. The first release had none, and did not name a point's."""
        return is_own(str(self.stored.get("algorithm", "")))

    @property
    def in_figures(self) -> str:
        """Its choice as a legend names it. One with keys has no words of its own, and keeps its spelling."""
        name, protocol = self.stored["algorithm"], self.stored["protocol"]
        if self.choice != f"{name}:{protocol}":
            return self.choice
        # In a snapshot, it goes without saying that a closed form sends no message.
        return algorithm_words(name, protocol if sends_messages(protocol) or self.yardstick else None)

    @property
    def paid(self) -> str:
        """Its cost on the backhaul, as the end of a sentence."""
        if self.yardstick:
            return f"with a backhaul load of {self.shown('station_load_mbps')} per base station"
        data_mbps = self["data_load_mbps"] if "data_load_mbps" in self.means else 0.0
        return cost(self["wire_bytes"], self["latency_s"], data_mbps)

    def shown(self, name: str, sign: str = "") -> str:
        """A mean with its interval and unit."""
        return show_interval(*self.means[name], KNOWN[name].unit, sign, _digits(name))


@dataclass(frozen=True)
class Group(Generic[Stored]):
    """The entries that have one goal, and so can be ranked."""

    goal: str
    entries: Sequence[Entry[Stored]]
    benefits: Sequence[str]  #: the metrics that say how well the goal is met
    costs: Sequence[str]  #: and what the backhaul paid
    yardstick: Yardstick | None = None  #: over time

    @property
    def title(self) -> str:
        """The goal, as it begins a heading."""
        return self.yardstick.title if self.yardstick else self.goal.capitalize()

    @property
    def measure(self) -> str:
        """The metric to rank by."""
        return self.benefits[-1]

    def ranked(self, entries: Iterable[Entry[Stored]]) -> list[Entry[Stored]]:
        """The best first."""
        return sorted(entries, key=lambda each: each[self.measure], reverse=self.goal != "power")


RowEntry = Entry[ChoiceRow]
RowGroup = Group[ChoiceRow]
PointEntry = Entry[GridPoint]


def groups(entries: Sequence[Entry[Stored]], summary: StudySummary) -> list[Group[Stored]]:
    """Those of a summary's entries that have a result, by goal."""

    def having(goal: str, metric: str) -> list[Entry[Stored]]:
        return [each for each in entries if metric in each.means and each.goal == goal]

    found, snapshot_costs = [], ["wire_bytes", "latency_s"]
    for yardstick in YARDSTICKS:
        if members := having(yardstick.goal, yardstick.mean):
            schemes = [Scheme(each.stored["protocol"], each.means) for each in members]
            measure = deciding_measure(summary.get("rank_by", DEFAULT_RANK_BY), yardstick, schemes)
            benefits = [*(name for name in yardstick.metrics if name != measure), measure]
            found.append(Group(yardstick.goal, members, benefits, ["station_load_mbps"], yardstick))
    if members := having("rate", "weighted_sum_rate"):
        benefits = ["weighted_sum_rate"]
        if any(each["delivered_rate"] != each["weighted_sum_rate"] for each in members):
            benefits.append("delivered_rate")
        found.append(Group("rate", members, benefits, snapshot_costs))
    if members := having("power", "total_power_w"):
        found.append(Group("power", members, ["total_power_w"], snapshot_costs))
    return found


def table(
    entries: Sequence[Entry[Stored]],
    summary: StudySummary,
    headings: Sequence[str],
    texts: Iterable[Sequence[str | TableCell]],
    extras: Sequence[str] = (),
    caption: str = "",
) -> Table:
    """A row per entry: its `texts`, then the metrics that its goal needs, and any `extras`."""
    wanted = {*extras, *(name for name in _UNSERVED for each in entries if name in each.means and each[name])}
    wanted |= {"resource_utilisation", "served_share", "data_load_mbps"}
    order = []
    for group in groups(entries, summary):
        wanted |= {*group.benefits, *group.costs}
        if group.yardstick:
            # The measure that ranks comes first, with its gain.
            order += [group.measure, GAINS[group.measure]]
            wanted.add(GAINS[group.measure])
        else:
            wanted |= {"weighted_sum_rate", "iterations"}
    order += [*THROUGHPUT.metrics, *UPT.metrics, "weighted_sum_rate", "delivered_rate", "total_power_w"]
    order += [name for name in COMPARED if KNOWN[name].unit == "%"]
    names = [
        name
        for name in dict.fromkeys([*order, *KNOWN])
        if name in wanted and any(name in each.means for each in entries)
    ]

    def heading(name: str) -> str:
        title, unit, *_ = KNOWN[name]
        return title if not unit or unit in MULTIPLES else f"{title} ({unit})"

    def number(entry: Entry[Stored], name: str) -> str:
        if name not in entry.means:
            return ""
        if name == "share_of_ideal_gain" and entry[name] < 0:
            return "a loss"
        unit = KNOWN[name].unit
        sign = "+" if "gain" in name and "share" not in name else ""
        return show_interval(*entry.means[name], unit if unit in MULTIPLES else "", sign, _digits(name))

    rows = [
        [*text, *(number(entry, name) for name in names)] for entry, text in zip(entries, texts, strict=True)
    ]
    return Table([*headings, *map(heading, names)], rows, len(headings), caption)
