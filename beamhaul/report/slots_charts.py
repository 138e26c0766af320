"""The charts of a run over time: what users got, and throughput, load and message age against time."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from beamhaul.report.chart import COLOURS, Chart, Key
from beamhaul.report.distributions import USER_AXES, distribution, over_users
from beamhaul.report.names import in_sentence
from beamhaul.report.plots import QUANTITIES, TIME, Curve, Quantity, curves
from beamhaul.report.slots_words import mbps
from beamhaul.results.metrics import THROUGHPUT, UPT
from beamhaul.results.result import user_mbps_of
from beamhaul.results.summaries import SlotSummary
from scenarios.arrays import Real
from scenarios.errors import counted

_MOST_STEPS = 500
_AGE = Quantity("Age of the newest message in use", "s", "from zero")


def users(summary: SlotSummary) -> Iterator[Chart]:
    """The distributions of their UPT, if they have files, and of their throughputs."""
    by_column = user_mbps_of(summary)
    for yardstick in (UPT, THROUGHPUT):
        user_mbps = by_column.get(yardstick.column, np.zeros(0))
        if (known_mbps := user_mbps[np.isfinite(user_mbps)]).size:
            edge, median = np.percentile(known_mbps, [5, 50])
            who = counted(len(known_mbps), "user") + (" with a file" if yardstick is UPT else "")
            caption = f"{who}. The median is {mbps(median)} Mb/s, and the 5th percentile {mbps(edge)} Mb/s."
            title = f"Distribution of {in_sentence(USER_AXES[yardstick.column].name)}"
            series = [distribution(Key("", COLOURS[0]), known_mbps)]
            yield over_users(f"user-{yardstick.goal}", title, caption, yardstick.column, series)


def in_time(summary: SlotSummary, slots: Mapping[str, Real], slot_s: float) -> Iterator[Chart]:
    """From `slots`, the columns of slots.csv."""
    count, warm_up, backhaul = summary["slots"], summary["warm_up_slots"], summary["backhaul"]
    width = math.ceil(count / _MOST_STEPS)
    starts = np.arange(0, count, width)

    def chart(name: str, title: str, caption: str, y: Quantity, values: Real, since: int) -> Chart:
        """Steps of `width` slots, and the mean from the slot `since` on."""
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            steps = np.add.reduceat(np.where(known, values, 0), starts) / np.add.reduceat(known * 1.0, starts)
        each = Key("in each slot" if width == 1 else f"over {width:,} slots", COLOURS[0])
        series = [Curve(each, np.r_[starts, count] * slot_s, np.r_[steps, steps[-1]], steps=True)]
        if known[since:].any():
            mean = Key("mean after the warm-up" if since else "mean", COLOURS[-1], line="dashed")
            series.append(Curve(mean, [since * slot_s, count * slot_s], [np.nanmean(values[since:])] * 2))
        return curves(
            f"{name}-by-time", f"{title} against time", caption, TIME, y._replace(scale="from zero"), series
        )

    per_user = slots["throughput_mbps"] / len(summary["user_throughput_mbps"])
    caption = "The sum over all users, divided by their number."
    yield chart("throughput", "Throughput", caption, QUANTITIES["mean_mbps"], per_user, warm_up)
    if backhaul["messages"]:
        load = 8e-6 * slots["wire_bytes"] / slot_s / len(summary["power_w"])
        caption = "All bits on all links, with headers, in the slot in which they were sent."
        if not math.isclose(load.mean(), backhaul["station_load_mbps"], rel_tol=1e-3):
            caption += " This includes the links within sites, which the stated load leaves out."
        yield chart("load", "Backhaul load", caption, QUANTITIES["station_load_mbps"], load, 0)
    if np.isfinite(ages_s := slots["message_age_ms"] / 1e3).any():
        caption = "The mean over the base stations that use a message. The line has a gap where none does."
        yield chart("age", "Age of messages", caption, _AGE, ages_s, warm_up)
