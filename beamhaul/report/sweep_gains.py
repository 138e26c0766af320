"""Over time: what each grid point gains over its baseline, on the same drops."""

from collections.abc import Iterable

from beamhaul.report.entries import PointEntry
from beamhaul.report.sweep_series import Family
from beamhaul.report.words import listed
from beamhaul.results.metrics import THROUGHPUT
from beamhaul.results.ranking import FIRST_BASELINE, gains_over
from beamhaul.results.samples import samples
from scenarios.arrays import Real


def gains(family: Family) -> dict[PointEntry, PointEntry]:
    """For each point that has a baseline, an entry that names it and has the gains among its means."""
    if not family.group.yardstick:
        return {}
    if "rank_by" in family.summary:
        return {each: each for each in family.group.entries if each.stored["baseline"]}
    return _of_earlier_release(family)


def is_baseline(entry: PointEntry) -> bool:
    """Whether one of those entries is its own baseline."""
    return entry.choice == entry.stored["baseline"]


def baseline_words(entries: Iterable[PointEntry]) -> str:
    """What the gains of those entries are against."""
    names = list(dict.fromkeys(each.stored["baseline"] or "" for each in entries))
    if len(names) == 1:
        return f"the baseline {names[0]}"
    return f"the best choice without backhaul at the same settings ({listed(names)})"


def _of_earlier_release(family: Family) -> dict[PointEntry, PointEntry]:
    """Such a sweep did not store its gains. They were against one algorithm, from the rows of results.csv."""

    def other_settings(entry: PointEntry) -> str:
        settings = entry.stored["settings"]
        return repr([value for key, value in settings.items() if key.partition(".")[0] != "algorithm"])

    # The worst first, so that where several share their conditions, the strongest stays.
    ranked = family.group.ranked(family.group.entries)[::-1]
    alone = {other_settings(each): each for each in ranked if each.choice == FIRST_BASELINE}
    if not alone:
        return {}
    tables = {name: samples(family.sweep, name) for name in THROUGHPUT.metrics}

    def of(entry: PointEntry) -> dict[str, Real]:
        return {name: table[entry.index] for name, table in tables.items()}

    return {
        each: PointEntry(
            each.index,
            {**each.stored, "baseline": FIRST_BASELINE},
            gains_over(of(each), of(alone[other_settings(each)])),
        )
        for each in family.group.entries
        if other_settings(each) in alone
    }
