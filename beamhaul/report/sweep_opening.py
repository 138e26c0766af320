"""The headline and the tiles of a sweep."""

from collections import Counter
from collections.abc import Sequence

from beamhaul.report.entries import PointEntry
from beamhaul.report.names import in_sentence
from beamhaul.report.openings import Opening, card_of, gain_sentence, span, tile
from beamhaul.report.page import Card
from beamhaul.report.sweep_findings import contests_of
from beamhaul.report.sweep_gains import baseline_words, gains, is_baseline
from beamhaul.report.sweep_series import Family, families
from beamhaul.results.intervals import Estimate
from beamhaul.results.metrics import GAINS, METRICS
from beamhaul.results.samples import paired_samples
from beamhaul.results.statistics import gain
from beamhaul.results.stored import Sweep
from beamhaul.units import show_interval
from scenarios.errors import counted

_RIVAL = "the best other scheme"


def opening(sweep: Sweep) -> Opening:
    """That of its first goal, unless the user's own scheme has another."""
    if not (by_goal := families(sweep)):
        return Opening("No drop gave a result that can be averaged.")
    family = max(by_goal, key=lambda each: any(entry.is_own for entry in each.group.entries))
    return _by_gain(family) or _by_contest(family) or _by_range(family)


def _by_gain(family: Family) -> Opening | None:
    """Over time, where a scheme has a baseline other than itself."""
    group, gained = family.group, gains(family)
    if not group.yardstick:
        return None
    name = GAINS[group.measure]
    lines: dict[str, list[PointEntry]] = {}
    for entry in gained:
        if entry.is_real and name in gained[entry].means:
            lines.setdefault(entry.choice, []).append(entry)
    own = [line for line in lines.values() if line[0].is_own]
    # A scheme that is the baseline throughout has no gain. If it is the user's own, it has won a contest.
    rivals = [line for line in own or lines.values() if not all(is_baseline(gained[each]) for each in line)]
    if not rivals:
        return None
    line = max(rivals, key=lambda entries: sum(gained[each][name] for each in entries) / len(entries))
    with_gains, scheme = [gained[each] for each in line], line[0].choice
    against = f"against {baseline_words(with_gains)}"
    cards = [
        *tile(with_gains, name, against),
        *tile(line, group.costs[0], scheme),
        *(tile(with_gains, "edge_gain", scheme) if name != "edge_gain" else ()),
        *tile(line, group.measure, scheme),
    ]
    return Opening(gain_sentence(scheme, [each.means[name] for each in with_gains]), cards)


def _by_contest(family: Family) -> Opening | None:
    """Where several schemes meet under equal conditions."""
    group, values = family.group, paired_samples(family.sweep, family.group.measure)
    if not (contests := contests_of(family, values)):
        return None
    noun = in_sentence(family.title(group.measure))
    wins = Counter(contest.best for contest in contests if contest.decided)
    own = [name for contest in contests for entry, name in contest.ranked.items() if entry.is_own]
    if not own and not wins:
        return Opening(f"The sweep cannot tell the best schemes apart by {noun}.", _by_range(family).cards)
    scheme = max(own or wins, key=lambda name: wins[name])
    line: list[PointEntry] = []
    leads: list[Estimate] = []
    for contest in contests:
        for entry in (each for each, name in contest.ranked.items() if name == scheme):
            line.append(entry)
            best_other = next(each for each in contest.ranked if each is not entry)
            leads += filter(None, [gain(values[entry.index], values[best_other.index])])
    cards = [*tile(line, group.measure, scheme, family.title(group.measure)), *_costs(family, line, scheme)]
    if leads and group.goal != "power":
        shown = (
            span((each.value for each in leads), "%", "+")
            if leads[1:]
            else show_interval(*leads[0], "%", "+")
        )
        cards = [card_of("Gain", shown, f"against {_RIVAL}"), *cards[1:], cards[0]]
        if own:
            return Opening(gain_sentence(scheme, leads, _RIVAL), cards)
    most = f"the {'lowest' if group.goal == 'power' else 'highest'} {noun}"
    where = " at every setting" if line[1:] else ""
    if wins[scheme] < len(line):
        where = f" at {wins[scheme]:,} of {counted(len(line), 'setting')}"
    return Opening(f"{scheme} has {most}{where}.", cards)


def _by_range(family: Family) -> Opening:
    entries, measure = family.group.entries, family.group.measure
    schemes = {each.choice for each in entries if each.is_own}
    whose = f" of {schemes.pop()}" if len(schemes) == 1 and all(each.is_own for each in entries) else ""
    title, detail = family.title(measure), "over the grid" if entries[1:] else ""
    shown = (
        span((each[measure] for each in entries), METRICS[measure].unit)
        if detail
        else entries[0].shown(measure)
    )
    cards = [*tile(entries, measure, detail, title), *_costs(family, entries, detail)]
    return Opening(f"The {in_sentence(title)}{whose} is {shown}.", cards)


def _costs(family: Family, entries: Sequence[PointEntry], detail: str) -> list[Card]:
    return [card for name in family.group.costs for card in tile(entries, name, detail)]
