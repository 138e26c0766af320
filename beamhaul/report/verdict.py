"""What a comparison found, in sentences, for the terminal and the page alike."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from basestation.slots.scheduling import RATE_FLOOR
from beamhaul.report.entries import RowEntry, RowGroup, groups
from beamhaul.report.names import WHERE, in_sentence
from beamhaul.report.words import NO_FILES, UPT_NOTE, listed, percent
from beamhaul.results.intervals import INTERVAL, Estimate
from beamhaul.results.metrics import GAINS, KNOWN, METRICS, UPT, Yardstick, sends_messages
from beamhaul.results.ranking import DEFAULT_RANK_BY, Scheme, best_without_backhaul, measure_of
from beamhaul.results.statistics import SAME
from beamhaul.results.summaries import ComparisonSummary
from scenarios.errors import counted

#: An algorithm this close to the best rate is worth naming if it is cheaper.
_NEAR = 0.01
_MOST_TIES = 4
_NO_RESULT = ("failed", "refused")


def entries_of(summary: ComparisonSummary) -> list[RowEntry]:
    """A comparison's choices."""
    return [RowEntry(index, row, _means(row)) for index, row in enumerate(summary["results"])]


def _means(row: Mapping[str, Any]) -> dict[str, Estimate]:
    means = {}
    for name, metric in KNOWN.items():
        if row.get(name) is not None:
            interval = {part: row.get(f"{name}_{part}") for part in INTERVAL}
            means[name] = Estimate.from_stored(row[name], interval, metric.least)
    return means


def ranked_groups(entries: Sequence[RowEntry], summary: ComparisonSummary) -> list[RowGroup]:
    """Least power is no achievement where the targets are missed."""
    return groups([each for each in entries if not each.stored["missed_targets"]], summary)


def best_of(group: RowGroup, share: float = SAME) -> list[RowEntry]:
    """The real schemes within a share of the best, the one with the least traffic first."""
    real = group.ranked(each for each in group.entries if each.is_real)
    near = [
        each
        for each in real
        if abs(each[group.measure] - real[0][group.measure]) <= share * real[0][group.measure]
    ]
    return sorted(near, key=lambda each: [each[name] for name in group.costs])


def findings(summary: ComparisonSummary, causes: str = "the table's `note`") -> list[str]:
    """The verdict, and then what else should be said. `causes` is where a failure is explained."""
    entries = entries_of(summary)
    found: list[str] = []
    for group in ranked_groups(entries, summary):
        if not (best := best_of(group)):
            found.append("Only the ideal reference ran. Add a real scheme, such as wmmse:guided.")
            continue
        if group.yardstick:
            first, *rest = _over_time(summary, group, group.yardstick, best)
        elif group.goal == "rate":
            first, *rest = _rate(group, best)
        else:
            first, *rest = _power(group, best)
        doubt, others = _ties(summary, group, best[0])
        if 0 < (counted_drops := best[0].stored["drops"]) < summary["drops"]:
            doubt += f" Only {counted_drops:,} of its {summary['drops']:,} drops have a result."
        found += [first + doubt, *rest, *others]
    if not found:
        if any(each.yardstick is UPT for each in entries):
            return [NO_FILES]
        any_ran = any(each.stored["folder"] or each.means for each in entries)
        return ["No algorithm met the targets." if any_ran else "No algorithm gave a result."]
    # Whoever reads the verdict alone would take these to have lost.
    absent = [it.choice for it in entries if it.stored["status"] in _NO_RESULT and not it.stored["drops"]]
    if absent:
        found[0] += f" There is no result for {listed(absent)}: {causes} says why."
    return found


def _over_time(
    summary: ComparisonSummary, group: RowGroup, yardstick: Yardstick, tied: Sequence[RowEntry]
) -> Iterator[str]:
    best, measure = tied[0], group.measure
    baseline = next((each for each in group.entries if each.choice == summary["baseline"]), None)
    opening = f"{best.choice} delivers most {WHERE[measure]}"
    paid = best.paid if best["station_load_mbps"] else "with no backhaul load"
    if baseline is None or "mean_gain" not in best.means:
        yield f"{opening}, {best.shown(measure)}, {paid}."
        yield _why_no_gain(summary)
    elif best is baseline:
        coordinated = any(each.is_real and sends_messages(each.stored["protocol"]) for each in group.entries)
        pays = ", so no coordinated scheme pays here" if coordinated and not best["station_load_mbps"] else ""
        yield f"{opening}, {best.shown(measure)}{pays}. It is the baseline."
    else:
        others = [f"{_change(best, baseline, name)} {WHERE[name]}" for name in group.benefits[:-1]]
        has_share = "share_of_ideal_gain" in best.means and measure == yardstick.geometric_mean
        of_ideal = f" It has {best.shown('share_of_ideal_gain')} of the ideal gain." if has_share else ""
        yield (
            f"{opening}: {_change(best, baseline, measure)} against the baseline {baseline.choice}, {paid}. "
            f"It has {listed(others)}.{of_ideal}"
        )
    if measure != (asked := measure_of(summary.get("rank_by", DEFAULT_RANK_BY), yardstick)):
        yield f"The {in_sentence(METRICS[asked].title)} is 0 under every scheme, so the mean decides."
    if baseline is not None:
        yield from _beside_the_baseline(group, yardstick, baseline)
    if yardstick is UPT:
        loaded = baseline or best
        yield f"{UPT_NOTE} {loaded.choice} uses {loaded.shown('resource_utilisation')} of its resources."
    named = dict.fromkeys(filter(None, (best, baseline)))
    if starving := [each.choice for each in named if "starved_users" in each.means and each["starved_users"]]:
        yield (
            f"Some users starve under {listed(starving)}. The geometric mean counts a user with at least "
            f"{RATE_FLOOR:g} bit/s/Hz, so its gain may rest on that floor."
        )


def _change(entry: RowEntry, baseline: RowEntry, name: str) -> str:
    """A gain, or the two throughputs where the baseline has too little for one."""
    if GAINS[name] in entry.means:
        return entry.shown(GAINS[name], "+")
    return f"{entry.shown(name)} instead of {baseline.shown(name)}"


def _why_no_gain(summary: ComparisonSummary) -> str:
    if summary["baseline"]:
        return (
            f"No gain is stated, because the baseline {summary['baseline']} has no throughput on those drops."
        )
    return (
        "No gain is stated, because there is no baseline. Add a choice such as slnr:none, or give --baseline."
    )


def _beside_the_baseline(group: RowGroup, yardstick: Yardstick, baseline: RowEntry) -> Iterator[str]:
    """A choice that would be a stronger baseline, and what the best reference gains."""
    measure = group.measure
    schemes = [Scheme(each.stored["protocol"], each.means) for each in group.entries]
    if (index := best_without_backhaul(schemes, yardstick, measure)) is not None:
        alone = group.entries[index]
        if alone[measure] > (1 + SAME) * baseline[measure]:
            yield (
                f"The baseline is not the best choice without backhaul: {alone.choice} has "
                f"{_change(alone, baseline, measure)} {WHERE[measure]}."
            )
    for each in group.ranked(group.entries):
        if not each.is_real and each is not baseline:
            yield (
                f"{each.choice}, a reference with a free and instant backhaul, has "
                f"{_change(each, baseline, measure)} {WHERE[measure]}."
            )
            break


def _rate(group: RowGroup, tied: Sequence[RowEntry]) -> Iterator[str]:
    best, measure = tied[0], group.measure
    noun = in_sentence(METRICS[measure].title)
    if not best[measure]:
        yield f"No algorithm reached a {noun} above zero."
        return
    against = ""
    change, _, high = best.means.get("gain_over_baseline", Estimate(0.0))
    if abs(change) > SAME:
        loss = "a loss: " if (change if high is None else high) < 0 else ""
        against = (
            f" ({loss}{best.shown('gain_over_baseline', '+')} against the best baseline without messages)"
        )
    yield f"{best.choice} reached the highest {noun}, {best.shown(measure)}{against}, {best.paid}."
    if best.stored["status"] != "converged":
        yield f"That run ended with the status {best.stored['status']}."
    yield from _so_did(tied)
    if (cheapest := best_of(group, _NEAR)[0])["wire_bytes"] < best["wire_bytes"]:
        short = percent(1 - cheapest[measure] / best[measure])
        yield f"{cheapest.choice} falls short of it by only {short}, {cheapest.paid}."


def _power(group: RowGroup, tied: Sequence[RowEntry]) -> Iterator[str]:
    best = tied[0]
    least = "the least power, " if len(group.entries) > 1 else ""
    yield f"{best.choice} met the targets with {least}{best.shown('total_power_w')}, {best.paid}."
    yield from _so_did(tied)
    if "stations_over_budget" in best.means and (over := best["stations_over_budget"]):
        stations = (
            counted(over, "base station") if isinstance(over, int) else f"{over:.2g} base stations per drop"
        )
        yield f"That puts {stations} over budget."


def _so_did(tied: Sequence[RowEntry]) -> Iterator[str]:
    # Over several drops, the paired intervals say who is level.
    if tied[1:] and tied[0].stored["drops"] == 1:
        yield f"So did {listed([each.choice for each in tied[1:]])}, with no less traffic."


def _ties(summary: ComparisonSummary, group: RowGroup, best: RowEntry) -> tuple[str, list[str]]:
    """The sentence on the schemes that cannot be told from the best, and those on other such pairs."""
    by_name = {each.choice: each for each in group.entries if each.is_real}
    pairs = [
        [by_name[pair["first"]], by_name[pair["second"]]]
        for pair in summary["pairs"]
        if not pair["distinct"] and {pair["first"], pair["second"]} <= by_name.keys()
    ]
    level = [each.choice for pair in pairs if best in pair for each in pair if each is not best]
    others = [
        f"{first.choice} from {second.choice}" for first, second in pairs if best not in (first, second)
    ]
    if len(others) > _MOST_TIES:
        others[_MOST_TIES:] = [counted(len(others) - _MOST_TIES, "more pair")]
    opening = f"With {counted(summary['drops'], 'drop')}, the comparison cannot tell"
    of_best = f" {opening} it from {listed(level)}." if level else ""
    return of_best, [f"{opening} {', nor '.join(others)}."] if others else []
