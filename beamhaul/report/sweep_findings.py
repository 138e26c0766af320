"""What a sweep found, in sentences and as a table. A lead is claimed only if the paired rows bear it out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import NamedTuple

from beamhaul.report.entries import PointEntry, table
from beamhaul.report.names import WHERE, in_sentence, key_words
from beamhaul.report.openings import span
from beamhaul.report.page import Table, TableCell
from beamhaul.report.sweep_gains import baseline_words, gains, is_baseline
from beamhaul.report.sweep_series import Family, choosing_keys, entries_of, families, label, means_caption
from beamhaul.report.words import edge_note, listed
from beamhaul.results.metrics import GAINS, METRICS, choice_name
from beamhaul.results.samples import paired_samples
from beamhaul.results.statistics import COUNTED, distinct
from beamhaul.results.stored import Sweep
from beamhaul.results.summaries import GridPoint, SweepSummary
from beamhaul.results.tables import cell
from scenarios.arrays import Real
from scenarios.errors import counted

_MOST_STRETCHES = 3
_MOST_CONDITIONS = 6


class Contest(NamedTuple):
    """The real schemes at one place on the axis, and how the best two compare."""

    ranked: Mapping[PointEntry, str]  #: their names, from the best
    x: float
    best: str
    second: str
    margin: float | None  #: of the best over the second, as a share; None if the second has nothing
    decided: bool
    weak: bool  #: the second is mostly below the best method that sends no message


def findings(sweep: Sweep) -> list[str]:
    """Who leads where, and then what else should be said."""
    found: list[str] = []
    for family in families(sweep):
        entries, measure = family.group.entries, family.group.measure
        if len(entries) == 1:
            (entry,) = entries
            where = f" with {label(entry, as_typed=True)}" if entry.stored["settings"] else ""
            noun = _noun(family) if family.group.yardstick else f"mean {_noun(family)}"
            found.append(
                f"Over {counted(entry.stored['drops'], 'drop')}{where}, the {noun} is "
                f"{entry.shown(measure)}, {entry.paid}."
            )
            continue
        values = paired_samples(sweep, measure)
        stories = [
            [f"With {condition}: {text}" if condition else text for text in _story(family, series, values)]
            for condition, series in islice(_by_condition(family).items(), _MOST_CONDITIONS)
        ]
        found += [text for story in stories for text in story]
        found += [*_largest_gain(family, gains(family).values()), _ranges(family)]
    return [*found, *_shortfalls(sweep._summary["points"])]


def _shortfalls(points: Sequence[GridPoint]) -> Iterator[str]:
    below = sum(point.get("below_baseline", 0) for point in points)
    probed = sum(point.get("probed", 0) for point in points)
    short = sum(point.get("below_probe", 0) for point in points)
    if below:
        yield f"{counted(below, 'run')} delivered less than the best method that sends no message."
    if short:
        yield f"The probe found over 5% more in {short:,} of the {counted(probed, 'run')} that it sampled."


def _by_condition(family: Family) -> dict[str, dict[str, Sequence[PointEntry]]]:
    """The curves that may be ranked against each other: schemes are, but not one SNR against another."""
    lines = [line for line in family.series.values() if line[0].is_real] or list(family.series.values())
    settings = lines[0][0].stored["settings"]
    schemes = [key for key in family.others if key.partition(".")[0] in ("algorithm", "choice")] or [
        key for key in family.others if family.along is None or not isinstance(settings[key], int | float)
    ]
    conditions = [key for key in family.others if key not in schemes]
    found: dict[str, dict[str, Sequence[PointEntry]]] = {}
    for line in lines:
        series, name = (
            found.setdefault(label(line[0], conditions), {}),
            label(line[0], schemes, as_typed=True),
        )
        series[f"{name} (grid point {line[0].index})" if name in series else name] = line
    return found


def contests_of(family: Family, values: Sequence[Real]) -> list[Contest]:
    """At every place on the grid where several schemes meet. `values` are each point's paired samples."""
    return [each for series in _by_condition(family).values() for each in _contests(family, series, values)]


def _story(family: Family, series: Mapping[str, Sequence[PointEntry]], values: Sequence[Real]) -> list[str]:
    if contests := list(_contests(family, series, values)):
        return list(_winners(family, contests, len(values[0])))
    name, line = max(series.items(), key=lambda each: len(each[1]))
    return [_trend(family, name, line, values)]


def _noun(family: Family) -> str:
    return in_sentence(family.title(family.group.measure))


def _contests(
    family: Family, series: Mapping[str, Sequence[PointEntry]], values: Sequence[Real]
) -> Iterator[Contest]:
    names = {entry: name for name, line in series.items() for entry in line}
    for x, entries in groupby(sorted(names, key=family.x), family.x):
        ranked = {entry: names[entry] for entry in family.group.ranked(entries)}
        if len(ranked) < 2:
            continue
        first, other, *_ = ranked
        best, second = first[family.group.measure], other[family.group.measure]
        decided = distinct(values[first.index], values[other.index])
        margin = abs(best / second - 1) if second else None
        weak = 2 * other.stored.get("below_baseline", 0) > other.stored.get("drops", 0)
        yield Contest(ranked, x, names[first], names[other], margin, decided, weak)


def _where(family: Family, stretches: Sequence[Sequence[Contest]]) -> str:
    if family.along is None:
        return ""
    words = key_words(family.along)
    spans = [
        f"{each[0].x:g} to {words.value(each[-1].x)}" if len(each) > 1 else words.value(each[0].x)
        for each in stretches
    ]
    return f" where the {in_sentence(words.axis)} is {listed(spans, _MOST_STRETCHES + 1)}"


def _winners(family: Family, contests: Sequence[Contest], drops: int) -> Iterator[str]:
    stretches: dict[str | None, list[list[Contest]]] = {}
    for winner, stretch in groupby(contests, lambda each: each.best if each.decided else None):
        stretches.setdefault(winner, []).append(list(stretch))
    undecided = stretches.pop(None, [])
    most = f"the {'lowest' if family.group.goal == 'power' else 'highest'} {_noun(family)}"
    claims = [
        f"{winner} has {most}{_where(family, won)}{_lead([each for stretch in won for each in stretch])}."
        for winner, won in islice(stretches.items(), _MOST_STRETCHES)
    ]
    if claims:
        yield " ".join(claims)
    if undecided:
        level = {name: None for stretch in undecided for each in stretch for name in (each.best, each.second)}
        who = " from ".join(level) if len(level) == 2 else "the best two apart"
        where = _where(family, undecided)
        yield f"The sweep cannot tell {who} by {_noun(family)}{where}, with {counted(drops, 'drop')}."


def _lead(won: Sequence[Contest]) -> str:
    """By how much one scheme won these contests, as the end of a sentence."""
    if not (margins := [each.margin for each in won if each.margin is not None]):
        return ""
    least, most = (float(f"{100 * margin:.2g}") for margin in (min(margins), max(margins)))
    span = f"{least:g}%" if least == most else f"{least:g}% to {most:g}%"
    seconds = {each.second for each in won}
    text = f", {span} ahead of {seconds.pop() if len(seconds) == 1 else 'the next best'}"
    if any(each.weak for each in won):
        partly = "" if all(each.weak for each in won) else "in part "
        text += f", which is {partly}below the best baseline without messages"
    return text


def _trend(family: Family, name: str, line: Sequence[PointEntry], values: Sequence[Real]) -> str:
    """Of one curve: an optimum inside the range, else how its ends differ."""
    measure, subject = family.group.measure, f"The {_noun(family)}{f' of {name}' if name else ''}"
    first, last = line[0], line[-1]
    if family.along is None or len(line) == 1:
        return f"{subject} is {first.shown(measure)}, {first.paid}."
    words, ranked = key_words(family.along), family.group.ranked(line)
    axis = in_sentence(words.axis)
    over = f"as the {axis} goes from {family.x(first):g} to {words.value(family.x(last))}"

    def differ(one: PointEntry, other: PointEntry) -> bool:
        return distinct(values[one.index], values[other.index])

    best, worst = ranked[0], ranked[-1]
    for entry, is_best in ((best, True), (worst, False)):
        if differ(entry, first) and differ(entry, last):
            extreme = "highest" if is_best == (family.group.goal != "power") else "lowest"
            where = f"where the {axis} is {words.value(family.x(entry))}"
            return f"{subject} is {extreme}, {entry.shown(measure)}, {where}."
    if differ(first, last):
        verb = "rises" if last[measure] > first[measure] else "falls"
        return f"{subject} {verb} from {first.shown(measure)} to {last.shown(measure)} {over}."
    return f"{subject} shows no clear trend over {counted(len(values[0]), 'drop')} {over}."


def _largest_gain(family: Family, gained: Iterable[PointEntry]) -> Iterator[str]:
    measure = family.group.measure
    if real := [
        each for each in gained if each.is_real and not is_baseline(each) and GAINS[measure] in each.means
    ]:
        best = max(real, key=lambda each: each[GAINS[measure]])
        shown = [
            f"{best.shown(GAINS[name], '+')} {WHERE[name]}"
            for name in reversed(family.group.benefits)
            if GAINS[name] in best.means
        ]
        against, where = baseline_words([best]), label(best, as_typed=True)
        yield f"Against {against}, a real scheme does best with {where}: {listed(shown)}."


def _ranges(family: Family) -> str:
    def extent(name: str) -> str:
        means = (each[name] for each in family.group.entries)
        return f"the {in_sentence(family.title(name))} is {span(means, METRICS[name].unit)}"

    return f"Over the grid, {extent(family.group.measure)}, and {extent(family.group.costs[0])}."


def points_table(summary: SweepSummary) -> Table:
    """A row per grid point."""
    entries = entries_of(summary)
    gained = [each for each in entries if each.stored.get("baseline")]
    names_baselines = bool(gained) and not summary["baseline"]
    choosing = choosing_keys(summary["varied"], any(each.yardstick for each in entries))
    others = [key for key in summary["varied"] if key not in choosing]

    def texts(point: GridPoint) -> list[str | TableCell]:
        statuses = [
            f"{count:,} {status}{'' if status in COUNTED else ' (left out)'}"
            for status, count in point["statuses"].items()
        ]
        if point["missed_targets"]:
            statuses.append(f"{point['missed_targets']:,} missed targets")
        # A sweep of the first release has neither count.
        if point.get("below_baseline"):
            statuses.append(f"{point['below_baseline']:,} below the baseline")
        if point.get("below_probe"):
            statuses.append(f"{point['below_probe']:,} of {point['probed']:,} probed fell short")
        doubtful = point["missed_targets"] or point["drops"] < sum(point["statuses"].values())
        values = [choice_name(point)] if choosing else []
        values += [str(cell(point["settings"][key])) for key in others]
        if names_baselines:
            values.append(point.get("baseline") or "")
        return [*values, TableCell("\n".join(statuses), tone="bad" if doubtful else "")]

    caption = means_caption(summary)
    if any(each.yardstick for each in entries):
        caption += f" {edge_note(summary)}"
    if gained:
        caption += f" Gains are against {baseline_words(gained)}."
    headings = [
        *(["Choice"] if choosing else []),
        *others,
        *(["Baseline"] if names_baselines else []),
        "Drops",
    ]
    return table(entries, summary, headings, map(texts, summary["points"]), (), caption)
