"""Distribution functions, and the chart in which the cell edge can be read."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from beamhaul.report.chart import Chart, Key
from beamhaul.report.plots import Curve, Quantity, curves, logarithmic, reals
from beamhaul.results.edge import EDGE_PERCENTILE

#: By the column of users.csv.
USER_AXES = {
    "rate": Quantity("User rate", "bit/s/Hz", "from zero"),
    "throughput_mbps": Quantity("User throughput", "Mb/s", "from zero"),
    "upt_mbps": Quantity("User-perceived throughput", "Mb/s", "from zero"),
}
CDF = Quantity("Cumulative distribution")
_MOST_STEPS = 1000
#: The axis spans at most this ratio. A starved user has next to nothing, and would stretch it without end.
_WIDEST = 1e3


def distribution(key: Key, values: ArrayLike) -> Curve:
    """The empirical distribution function of the finite values, at no more steps than can be seen."""
    ordered = np.sort(reals(values))
    ordered = ordered[np.isfinite(ordered)]
    ranks = np.unique(np.linspace(1, len(ordered), min(len(ordered), _MOST_STEPS)).round().astype(int))
    steps = np.concatenate([ordered[:1], ordered[ranks - 1]])
    return Curve(key, steps, np.r_[0, ranks][: len(steps)] / max(len(ordered), 1), steps=True)


def over_users(
    name: str, title: str, caption: str, column: str, series: Sequence[Curve], y: Quantity = CDF
) -> Chart:
    """Distributions of a column of users.csv, on a logarithmic axis and with a line at the cell edge."""
    chart = curves(name, title, caption, USER_AXES[column], y, series)
    values = np.concatenate([[], *(reals(each.x) for each in series)])
    if not values.any():
        return chart
    highest = values.max()
    # The axis begins at the lowest 3rd percentile, since a few outliers would take half of its width.
    lowest = min(reals(each.x)[reals(each.y) >= 0.03].min(initial=highest) for each in series)
    if lowest < highest / _WIDEST:
        lowest = values[values >= highest / _WIDEST].min() / 2

    def draw(axes: Axes) -> None:
        chart.draw(axes)
        logarithmic(axes, axes.xaxis, min(lowest, highest / 3), highest)
        edge = EDGE_PERCENTILE / 100
        axes.axhline(edge, color="black", linewidth=0.5 * rcParams["lines.linewidth"], zorder=1.8)
        axes.annotate(
            f"{EDGE_PERCENTILE}th percentile",
            (1, edge),
            (-3, 2),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            horizontalalignment="right",
            verticalalignment="bottom",
            fontsize=rcParams["legend.fontsize"],
        )

    hidden = (
        " A curve that begins above 0 has users to the left of the axis." if values.min() < lowest else ""
    )
    return replace(chart, draw=draw, caption=caption + hidden)
