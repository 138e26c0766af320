"""A sweep's charts: against the varied key, and against cost."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice

from beamhaul.report.chart import LINES, Chart, Key
from beamhaul.report.entries import PointEntry
from beamhaul.report.names import SHORT, in_sentence, key_words
from beamhaul.report.plots import NO_GAIN, QUANTITIES, Curve, Quantity, bars, curve_of, curves
from beamhaul.report.sweep_distributions import Lines, distributions
from beamhaul.report.sweep_gains import baseline_words, gains, is_baseline
from beamhaul.report.sweep_series import Family, conditions, label, means_caption
from beamhaul.results.intervals import Estimate
from beamhaul.results.metrics import COMPARED, GAIN_NAMES, GAINS, UPT
from beamhaul.units import MULTIPLES, show_mean

_MOST_SERIES = 21
_MOST_POINTS = 2000
#: A chart is left out if no curve in it moves by more than this share of its largest value.
_FLAT = 0.01
_LOAD_KEY = "traffic.offered_mbps"

#: Draws one metric of some lines, from its name, its axis, the lines and a caption.
_Draw = Callable[[str, Quantity, Lines, str], Chart]


def charts(family: Family) -> Iterator[Chart]:
    """For the grid points of one goal. Gains come first, since they are what a sweep is asked."""
    group, goal = family.group, family.group.goal
    if group.yardstick is UPT and (by_load := family.turned(_LOAD_KEY)):
        yield from _by_utilisation(by_load)
    lines, caption = _drawn(family)
    if family.along:
        yield from _of_gains(family, lines, partial(_against_settings, family))
    compared = list(lines.values()) if family.along else [group.entries]
    moving = [name for name in (*group.benefits, *group.costs) if _moves(compared, name)]
    for name in dict.fromkeys([group.measure, *moving]):
        yield _against_settings(family, name, _quantity(family, name), lines, caption)
    for name in (name for name in group.costs if name in moving):
        series = [
            curve_of(key, _estimates(line, name), _estimates(line, group.measure))
            for key, line in lines.items()
        ]
        joined = f" A line joins the values of {family.along} in order." if family.along else ""
        title = f"{group.title} against {SHORT[name]}"
        y = _quantity(family, group.measure)
        yield curves(f"{goal}-by-{SHORT[name]}", title, caption + joined, QUANTITIES[name], y, series)
    yield from distributions(family, lines)


def _drawn(family: Family) -> tuple[Lines, str]:
    """As many of its lines as can be read, and their caption."""
    shown = max(1, min(_MOST_SERIES, _MOST_POINTS // max(map(len, family.series.values()))))
    lines = {key: line[:_MOST_POINTS] for key, line in islice(_keyed(family), shown)}
    caption, points = means_caption(family.summary), len(family.group.entries)
    if (drawn := sum(map(len, lines.values()))) < points:
        caption += f" Only {drawn:,} of the {points:,} grid points are drawn."
    return lines, caption


def _by_utilisation(family: Family) -> Iterator[Chart]:
    """As in 3GPP's reports, the load is the baseline's. A better scheme needs fewer resources for it."""
    entries = family.group.entries
    baselines = {conditions(each): each for each in entries if is_baseline(each)}
    has_baselines = all(conditions(each) in baselines for each in entries)
    x = Quantity(f"Resource utilisation{' of the baseline' if has_baselines else ''}", "%")

    def utilisation(entry: PointEntry) -> float:
        return (baselines[conditions(entry)] if has_baselines else entry)["resource_utilisation"]

    def draw(name: str, y: Quantity, lines: Lines, caption: str) -> Chart:
        series = [_curve(key, line, name, utilisation) for key, line in lines.items()]
        caption += f" A line joins the values of {_LOAD_KEY} in order."
        title = f"{y.name} against resource utilisation"
        return curves(f"{_stem(family, name)}-by-utilisation", title, caption, x, y, series, _levels(name))

    lines, caption = _drawn(family)
    yield from _of_gains(family, lines, draw)
    for name in reversed(family.group.benefits):
        yield draw(name, _quantity(family, name), lines, caption)


def _keyed(family: Family) -> Iterator[tuple[Key, Sequence[PointEntry]]]:
    """With two keys in the legend, one chooses the colour and marker and the other the dash."""
    values = [
        [*dict.fromkeys(label(line[0], [key]) for line in family.series.values())] for key in family.others
    ]
    crossed = len(values) == 2 and len(values[0]) > 1 and 1 < len(values[1]) <= len(LINES)
    for index, (name, line) in enumerate(family.series.items()):
        if crossed:
            look, dash = (
                each.index(label(line[0], [key])) for key, each in zip(family.others, values, strict=True)
            )
            yield Key.nth(look, name)._replace(line=LINES[dash]), line
        else:
            yield Key.nth(index, name), line


def _moves(lines: Sequence[Sequence[PointEntry]], name: str) -> bool:
    means = [_each(line, name) for line in lines]
    return any(max(line) - min(line) > _FLAT * max(line) for line in means)


def _each(entries: Sequence[PointEntry], name: str) -> list[float]:
    return [entry[name] for entry in entries]


def _estimates(entries: Sequence[PointEntry], name: str) -> list[Estimate]:
    return [entry.means[name] for entry in entries]


def _quantity(family: Family, name: str) -> Quantity:
    return QUANTITIES[name]._replace(name=family.title(name))


def _curve(key: Key, line: Sequence[PointEntry], name: str, x: Callable[[PointEntry], float]) -> Curve:
    return Curve(key, [*map(x, line)], _each(line, name), _estimates(line, name))


def _levels(name: str) -> list[tuple[Key, float]]:
    """A chart of gains always shows where the baseline is."""
    return [(NO_GAIN, 0.0)] if name in GAIN_NAMES else []


def _stem(family: Family, name: str) -> str:
    """The name of a metric's chart."""
    goal = family.group.goal
    return f"{goal}-{name.removeprefix(f'{UPT.goal}_').replace('_', '-')}"


def _of_gains(family: Family, lines: Lines, draw: _Draw) -> Iterator[Chart]:
    if not (gained := gains(family)):
        return
    intervals = ", with paired 95% confidence intervals" if family.summary["drops"] > 1 else ""
    caption = f"Against {baseline_words(gained.values())} on the same drops{intervals}."
    for name in dict.fromkeys([GAINS[family.group.measure], *GAIN_NAMES]):
        known = {
            key: [gained[each] for each in line if each in gained and name in gained[each].means]
            for key, line in lines.items()
        }
        if known := {key: line for key, line in known.items() if not all(map(is_baseline, line))}:
            title = COMPARED[name].title
            if family.group.yardstick is UPT:
                title = f"{UPT.title} {in_sentence(title)}"
            yield draw(name, Quantity(title, "%"), known, caption)


def _against_settings(family: Family, name: str, y: Quantity, lines: Lines, caption: str) -> Chart:
    stem = _stem(family, name)
    if family.along is None:
        entries = [line[0] for line in lines.values()]
        unit = y.unit if y.unit in MULTIPLES else ""
        return bars(
            stem,
            f"{y.name} at each grid point",
            caption,
            y,
            labels=[key.label for key in lines],
            values=_each(entries, name),
            show=lambda value: show_mean(float(f"{value:.3g}"), None, unit),
            colours=[key.colour for key in lines],
            errors=_estimates(entries, name),
        )
    series = [_curve(key, line, name, family.x) for key, line in lines.items()]
    words, places = key_words(family.along), [family.x(entry) for line in lines.values() for entry in line]
    decades = not words.unit.startswith("dB") and min(places) > 0 and max(places) >= 30 * min(places)
    x = Quantity(words.axis, words.unit, "log" if decades else "linear", as_given=True)
    return curves(stem, f"{y.name} against {in_sentence(words.axis)}", caption, x, y, series, _levels(name))
