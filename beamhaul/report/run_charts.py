"""A run's charts of the radio side: the map, the users' rates, power, and progress."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from beamhaul.report.chart import COLOURS, Chart, Key
from beamhaul.report.distributions import USER_AXES, distribution, over_users
from beamhaul.report.plots import (
    ITERATION,
    MOST_BARS,
    POWER,
    RATE,
    TIME,
    Curve,
    Quantity,
    bars,
    curves,
    reals,
)
from beamhaul.report.styles import GREY
from beamhaul.results.metrics import minimises_power, sends_messages
from beamhaul.results.result import Iteration
from beamhaul.results.summaries import SnapshotSummary
from beamhaul.units import show_number
from scenarios.arrays import Real
from scenarios.errors import counted
from scenarios.problem import Problem

_USER_RATE = USER_AXES["rate"]
BOUND = Key("proven upper bound", "#222222", line="dashed")


def network(summary: SnapshotSummary, problem: Problem) -> Iterator[Chart]:
    """Who gets what, and who spends what."""
    yield _user_rates(reals(summary["user_rates"]), problem.serving, len(problem.power_w))
    if minimises_power(summary):
        caption = "Summed over subcarriers."
        yield _power("station", "Base station", caption, problem.power_w, summary["power_w"])
    if problem.antenna_power_w is not None:
        caption = "Summed over subcarriers. Antennas are numbered in the order of their base stations."
        yield _power("antenna", "Antenna", caption, problem.antenna_power_w, summary["antenna_power_w"])


def _power(name: str, each: str, caption: str, budget_w: Real, spent_w: list[Any]) -> Chart:
    places = np.arange(budget_w.size)
    series = [
        Curve(Key("budget", GREY, "s", "none", hollow=True), places, budget_w.ravel()),
        Curve(Key("spent", COLOURS[0], "o", "none"), places, np.ravel(spent_w)),
    ]
    title = f"Power of each {each.lower()}"
    return curves(f"{name}-power", title, caption, Quantity(each), POWER._replace(name="Power"), series)


def maps(problem: Problem, user_rates: Real, wrapped: bool) -> list[Chart]:
    """Who is where. Empty for a problem without positions."""
    stations_m, users_m, rates = problem.bs_position_m, problem.user_position_m, reals(user_rates)
    if stations_m is None or users_m is None:
        return []
    few = len(stations_m) <= len(COLOURS) and len(users_m) <= 500
    sites: dict[tuple[float, ...], list[str]] = {}
    for index, position in enumerate(stations_m.tolist()):
        sites.setdefault(tuple(position), []).append(f"bs{index}")

    def draw(axes: Axes) -> None:
        if few:
            for index, station in enumerate(stations_m):
                own = users_m[problem.serving == index]
                spokes = np.stack([own, np.broadcast_to(station, own.shape), own * np.nan], 1).reshape(-1, 2)
                axes.plot(*spokes.T, color=COLOURS[index], linewidth=0.7, alpha=0.6)
                axes.plot(*own.T, "o", color=COLOURS[index], markersize=5 if len(users_m) < 50 else 3.5)
            for (x, y), names in sites.items():
                # Under the dots, so that it hides no user.
                label = ", ".join(names)
                axes.annotate(label, (x, y), (5, -11), textcoords="offset points", fontsize=9, zorder=1.9)
        else:
            dots = axes.scatter(
                users_m[:, 0], users_m[:, 1], 11, rates, vmin=0, linewidths=0, rasterized=len(users_m) > 3000
            )
            axes.figure.colorbar(dots, axes.inset_axes((1.03, 0, 0.035, 1)), label="Rate (bit/s/Hz)")
        axes.plot(*np.array(list(sites)).T, "^", color="black", markersize=9, markeredgecolor="white")
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.margins(0.1)
        axes.set_aspect("equal", adjustable="datalim")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))

    caption = (
        "A line joins each user to the base station that serves it." if few else "Users are coloured by rate."
    )
    if len(sites) < len(stations_m):
        caption += f" The {len(stations_m)} base stations share {counted(len(sites), 'site')}."
    if wrapped:
        caption += " The layout wraps around, so opposite edges are neighbours."
    legend = [Key("base station", "black", "^", "none"), Key("user", GREY, "o", "none")]
    return [Chart("map", "Cells and users", caption, draw, legend)]


def _user_rates(rates: Real, serving: NDArray[Any], cells: int) -> Chart:
    def show(rate: float) -> str:
        return "≈ 0" if 0 < rate < 1e-5 * rates.max() else show_number(rate)

    caption = "Without weights, summed over the user's subcarriers."
    if idle := int((rates == 0).sum()):
        caption += f" No rate at all: {idle} of {counted(len(rates), 'user')}."
    if len(rates) <= MOST_BARS:
        labels = [f"user {user} (bs{cell})" for user, cell in enumerate(serving)]
        colours = [COLOURS[cell if cells <= len(COLOURS) else 0] for cell in serving]
        return bars(
            "user-rates",
            "User rates",
            caption,
            _USER_RATE,
            labels=labels,
            values=rates.tolist(),
            show=show,
            colours=colours,
        )
    edge, median = np.percentile(rates, [5, 50])
    caption += f" The median is {show(median)} bit/s/Hz, and the 5th percentile {show(edge)}."
    return over_users("user-rates", "User rates", caption, "rate", [distribution(Key("", COLOURS[0]), rates)])


def columns(rows: Sequence[Iteration]) -> dict[str, Real]:
    """A history by column, each (iteration,), with NaN for None."""
    return dict(zip(Iteration._fields, np.array(rows, dtype=np.float64).T, strict=True))


def progress(summary: SnapshotSummary, rows: Sequence[Iteration]) -> Iterator[Chart]:
    """What the algorithm optimises, against iteration and against simulated time."""
    if len(rows) < 2 or not sends_messages(summary["protocol"]):
        return
    history, power = columns(rows), minimises_power(summary)
    noun, quantity, column = (
        ("power", POWER, "total_power_w") if power else ("rate", RATE, "weighted_sum_rate")
    )
    values, held = history[column], np.isfinite(history["delivered_rate"])
    levels = [] if summary["upper_bound"] is None else [(BOUND, summary["upper_bound"])]
    caption = "Iteration 0 is the uncoordinated start."
    if not held.all():
        caption += (
            f" The base stations held {held[1:].sum()} of the {counted(len(held) - 1, 'iterate')} after it."
        )
    if power:
        caption += " An iterate need not meet the targets."
    key = Key(summary["algorithm"] if levels else "", COLOURS[0], "o")
    yield curves(
        f"{noun}-by-iteration",
        f"{noun.capitalize()} against iteration",
        caption,
        x=ITERATION,
        y=quantity,
        series=[Curve(key, history["iteration"], values)],
        levels=levels,
    )
    times_s, delivered = history["time_s"][held], history["delivered_rate"][held]
    if not times_s.any():
        return
    series = [Curve(key, times_s, values[held], steps=True)]
    if not power and not np.allclose(delivered, values[held], rtol=1e-6, atol=0):
        series = [
            series[0]._replace(key=key._replace(label="on the channel at time 0")),
            Curve(Key("delivered, on the aged channel", COLOURS[1], "s", "dotted"), times_s, delivered),
        ]
    caption = "Each step comes when the last base station has its new precoders."
    title = f"{noun.capitalize()} against time"
    yield curves(f"{noun}-by-time", title, caption, TIME, quantity, series, levels)
