"""The two kinds of chart that every page uses: curves and bars."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

from beamhaul.report.chart import COLOURS, Chart, Key
from beamhaul.report.words import shortened
from beamhaul.results.intervals import Estimate
from beamhaul.results.metrics import METRICS
from beamhaul.units import FAR_SHARE, MULTIPLES, show_mean
from scenarios.arrays import Real

#: With more users or links than this, a chart has a curve in place of a bar for each.
MOST_BARS = 14
_MOST_MARKERS = 30
_WIDE_SPREAD = 100
#: Smaller numbers are drawn as zero, since their ratios and decades would overflow.
_TINIEST = 1e-150
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
#: An error bar is visible beside its marker if it spans this share of all the values.
_VISIBLE_BAR = 0.04


class Quantity(NamedTuple):
    """What an axis shows. Bytes, seconds and watts take the prefix that suits the data."""

    name: str
    unit: str = ""
    #: "auto" is logarithmic where the values span more than two decades.
    scale: Literal["linear", "from zero", "log", "auto"] = "linear"
    #: The values of a varied key, which keep their unit and are the ticks if they are few.
    as_given: bool = False

    def fitted(self, values: Real) -> tuple[str, float]:
        """The axis's label, and what to divide the values by."""
        multiples = MULTIPLES.get("" if self.as_given else self.unit, ((1.0, self.unit),))
        typical = values[np.isfinite(values)].max(initial=0)
        if self.scale == "auto" and typical:
            typical = min(typical, _WIDE_SPREAD * values[values > 0].min())
        size, unit = next((each for each in multiples if typical >= 2 * each[0]), multiples[-1])
        return f"{self.name} ({unit})" if unit else self.name, size


QUANTITIES = {
    name: Quantity(title, unit, "auto" if unit in MULTIPLES or name == "station_load_mbps" else "linear")
    for name, (title, unit, *_) in METRICS.items()
}
RATE, POWER, BYTES = (QUANTITIES[name] for name in ("weighted_sum_rate", "total_power_w", "wire_bytes"))
TIME = Quantity("Simulated time", "s")
ITERATION = Quantity("Iteration")
NO_GAIN = Key("", "#222222")


class Curve(NamedTuple):
    """One series. None and NaN leave a gap. Error bars are the intervals of estimates."""

    key: Key
    x: ArrayLike | Sequence[float | None]
    y: ArrayLike | Sequence[float | None]
    y_error: Sequence[Estimate] | None = None
    x_error: Sequence[Estimate] | None = None
    steps: bool = False


def curve_of(key: Key, x: Sequence[Estimate], y: Sequence[Estimate]) -> Curve:
    """One mean against another, with the intervals of both."""
    return Curve(key, [each.value for each in x], [each.value for each in y], y_error=y, x_error=x)


def _ends(estimates: Sequence[Estimate]) -> Real:
    """(2, estimate) the lower and the upper ends, with NaN where there is no interval."""
    return reals([[each.low for each in estimates], [each.high for each in estimates]])


def reals(values: object) -> Real:
    """Numbers to draw, with NaN for None."""
    array = np.array(values, dtype=np.float64)
    return np.where(np.abs(array) < _TINIEST, 0.0, array)


def curves(
    name: str,
    title: str,
    caption: str,
    x: Quantity,
    y: Quantity,
    series: Sequence[Curve],
    levels: Sequence[tuple[Key, float]] = (),
) -> Chart:
    """Series against one axis, with horizontal `levels` to judge them by."""
    all_x = np.concatenate([[], *(reals(each.x) for each in series)])
    all_y = np.concatenate([[level for _, level in levels], *(reals(each.y) for each in series)])
    (x_label, x_size), (y_label, y_size) = x.fitted(all_x), y.fitted(all_y)
    # A line through one point would promise a curve in the legend.
    series = [
        each._replace(key=each.key._replace(line="none")) if reals(each.x).size == 1 else each
        for each in series
    ]

    if sideways := _sideways(series):
        caption += " Curves whose error bars would overlap are moved sideways a little."

    def draw(axes: Axes) -> None:
        far_ends = []
        for index, each in enumerate(series):
            shift_pt = rcParams["lines.markersize"] * sideways.get(index, 0.0)
            shifted = offset_copy(axes.transData, axes.figure.figure, x=shift_pt, units="points")
            xs, ys = reals(each.x) / x_size, reals(each.y) / y_size
            crowded = (
                len(xs) > (_MOST_MARKERS // 3 if each.steps else _MOST_MARKERS) and each.key.line != "none"
            )
            size = 1.4 if each.key.line == "none" else 0.9
            if each.key.hollow:
                size += 0.2
            drawn: list[Artist] = []
            drawn += axes.plot(
                xs,
                ys,
                **each.key.style,
                label=each.key.label,
                markevery=0.12 if crowded else None,
                markersize=rcParams["lines.markersize"] * size,
                drawstyle="steps-post" if each.steps else "default",
            )
            look = {"colors": each.key.colour, "linewidth": 0.65 * rcParams["lines.linewidth"], "alpha": 0.8}
            if each.y_error is not None:
                low, high = _ends(each.y_error) / y_size
                is_far = (high - ys) * y_size > (FAR_SHARE if y.unit == "%" else np.inf)
                drawn.append(axes.vlines(xs, low, np.where(is_far, ys, high), **look))
                far_ends.append((xs[is_far], ys[is_far], high[is_far], look, shifted))
            if each.x_error is not None:
                drawn.append(axes.hlines(ys, *(_ends(each.x_error) / x_size), **look))
            # Only now, because the limits of the axes follow the places that were drawn.
            for artist in drawn if shift_pt else ():
                artist.set_transform(shifted)
        for key, level in levels:
            width = 0.7 * rcParams["lines.linewidth"]
            axes.axhline(level / y_size, **key.style, label=key.label, linewidth=width, zorder=1.8)
            axes.update_datalim([(0, level / y_size)], updatex=False)
        axes.autoscale_view()
        axes.set(xlabel=x_label, ylabel=y_label)
        _scale(axes, axes.xaxis, x, all_x / x_size)
        _scale(axes, axes.yaxis, y, all_y / y_size)
        # Such an end may leave the chart, because it would flatten the curves.
        for xs, ys, high, look, shifted in far_ends:
            if xs.size:
                top = axes.set_ylim(axes.get_ylim())[1]
                axes.vlines(xs, ys, np.minimum(high, top), **look).set_transform(shifted)

    keys = [*(each.key for each in series), *(key for key, _ in levels)]
    return Chart(name, title, caption, draw, [key for key in keys if key.label])


def _sideways(series: Sequence[Curve]) -> dict[int, float]:
    """How far to move each series whose error bar visibly overlaps another, in sizes of a marker."""
    bars_at: dict[float, list[tuple[int, float, float]]] = {}
    for index, each in enumerate(series):
        # Where x is measured too, a moved point would show another value.
        errors = each.y_error if each.x_error is None else None
        for x, (_, low, high) in zip(reals(each.x).tolist(), errors or (), strict=False):
            if low is not None and high is not None:
                bars_at.setdefault(x, []).append((index, low, high))
    if not bars_at:
        return {}
    means = np.concatenate([reals(each.y) for each in series])
    visible = _VISIBLE_BAR * (np.nanmax(means) - np.nanmin(means))
    crowded = set()
    for bars_here in bars_at.values():
        for (first, low, high), (second, other_low, other_high) in combinations(bars_here, 2):
            if first != second and min(high, other_high) - max(low, other_low) > visible:
                crowded |= {first, second}
    step = min(0.8, 3.2 / max(len(crowded), 1))
    return {index: step * (place - (len(crowded) - 1) / 2) for place, index in enumerate(sorted(crowded))}


def _set(axes: Axes, axis: Axis, **settings: object) -> None:
    axes.set(**{f"{'x' if axis is axes.xaxis else 'y'}{key}": each for key, each in settings.items()})


def logarithmic(axes: Axes, axis: Axis, least: float, most: float) -> None:
    """Make an axis logarithmic, with a margin around these two positive values."""
    spread = most / least
    margin = 1.1 * spread**0.06
    _set(axes, axis, scale="log", lim=(least / margin, most * margin))
    ticks = (1, 2, 3, 5, 7) if spread < 15 else (1, 2, 5) if spread < 300 else (1,)
    axis.set_major_locator(LogLocator(subs=ticks, numticks=8))
    _label_decades(axis)


def _label_decades(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: _log_label(value)))
    axis.set_minor_locator(NullLocator())


def _scale(axes: Axes, axis: Axis, quantity: Quantity, values: Real) -> None:
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    if not values.size:
        return
    spread = positive.max() / positive.min() if positive.size else 0
    wanted = (quantity.scale == "log" and spread > 3) or (quantity.scale == "auto" and spread > _WIDE_SPREAD)
    if wanted and values.min() > 0:
        logarithmic(axes, axis, positive.min(), positive.max())
    elif wanted and values.min() == 0:
        # Zero keeps a place, one step below the first decade.
        first = math.floor(math.log10(positive.min()))
        decades = range(first, math.floor(math.log10(positive.max())) + 2)
        stride = math.ceil(len(decades) / 6)
        set_scale = axes.set_xscale if axis is axes.xaxis else axes.set_yscale
        set_scale("symlog", linthresh=10.0**first, linscale=0.9 * stride)
        axis.set_ticks([0, *(10.0**decade for decade in decades[::stride])])
        _set(axes, axis, lim=(-0.25 * 10.0**first, positive.max() * 2))
        _label_decades(axis)
    else:
        high = axis.get_view_interval()[1]
        flat = np.ptp(values) <= 1e-5 * np.abs(values).max()
        # A flat curve is shown as flat, not as its rounding errors magnified.
        if (quantity.scale in ("from zero", "auto") or flat) and values.min() >= 0:
            high = max(high, 1.05 * values.max()) if values.any() else 1.0
            _set(axes, axis, lim=(-0.03 * high if values.any() else -0.03, high))
        whole = bool((values == np.round(values)).all()) and not flat
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=whole))
    places = np.unique(values)
    steps = np.diff(np.log(places) if wanted and places[0] > 0 else places)
    if quantity.as_given and 1 < len(places) <= 9 and steps.min() >= steps.sum() / 16:
        axis.set_ticks(places, [f"{place:g}".replace("-", "\N{MINUS SIGN}") for place in places])


def _log_label(value: float) -> str:
    """Plain text, where matplotlib's own labels would start its slow parser of formulas."""
    if value == 0 or 1e-3 <= value < 1e5:
        return f"{value:g}"
    digit, exponent = f"{value:.0e}".split("e")
    return f"{'' if digit == '1' else f'{digit}·'}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def bars(
    name: str,
    title: str,
    caption: str,
    quantity: Quantity,
    *,
    labels: Sequence[str],
    values: Sequence[float],
    show: Callable[[float], str],
    colours: Sequence[str] = COLOURS[:1],
    errors: Sequence[Estimate] | None = None,
) -> Chart:
    """A bar per label, from the top down, each with its value to the digits that its error allows."""
    label, size = quantity._replace(scale="linear").fitted(reals(values))

    def draw(axes: Axes) -> None:
        lengths, rows = reals(values) / size, np.arange(len(values))
        ends = lengths
        axes.barh(rows, lengths, height=0.66, color=list(colours))
        if errors is not None:
            starts, ends = np.where(np.isnan(_ends(errors)), lengths, _ends(errors) / size)
            axes.hlines(rows, starts, ends, colors="black", linewidth=0.65 * rcParams["lines.linewidth"])
        longest = ends.max() or 1.0
        for row, (end, value) in enumerate(zip(ends, values, strict=True)):
            width = errors[row].ci95 if errors else None
            text = show_mean(value / size, width / size).partition(" ±")[0] if width else show(value)
            axes.text(end + 0.02 * longest, row, text, va="center", fontsize=rcParams["legend.fontsize"])
        short = [shortened(text, 30) for text in labels]
        axes.set_yticks(rows, short if len(set(short)) == len(set(labels)) else labels)
        spare = max(0, 4 - len(values)) / 2
        axes.set(xlabel=label, xlim=(0, 1.25 * longest), ylim=(len(values) - 0.4 + spare, -0.6 - spare))
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.grid(visible=False, axis="y")

    return Chart(name, title, caption, draw, height_in=max(3.3, 0.8 + 0.2 * len(values)))
