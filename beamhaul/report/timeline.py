"""The timeline of a run's messages. A long log is read a block at a time, and gives a small figure."""

import re

import numpy as np
from matplotlib.axes import Axes

from backhaul.ledger import DELIVERED, IN_FLIGHT, LOST, Ledger
from beamhaul.report.chart import Chart, Key
from beamhaul.report.plots import TIME
from beamhaul.report.styles import GREY
from scenarios.arrays import Real
from scenarios.errors import counted

#: Past these a line per transmission cannot be read, and the timeline has a lane for each kind instead.
_MOST_NODES = 10
_MOST_LINES = 500
#: Gaps and bars of the lanes are no finer than this share of the run.
_RESOLUTION = 1 / 1000
#: A point that breaks a line.
_GAP = (np.nan, np.nan)
_UNDELIVERED = {
    LOST: Key("lost", "black", "x", "none"),
    IN_FLIGHT: Key("still in transit at the end", GREY, ">", "none"),
}


def timeline(ledger: Ledger, keys: dict[str, Key]) -> Chart:
    """Of a log that is not empty. `keys` has the style of each kind of message."""
    nodes = sorted({node for route in ledger.routes for node in route[1:]}, key=_node_order)
    end_s = max(np.fmax(block["sent_s"], block["arrived_s"]).max() for block in ledger.blocks())
    label, size = TIME.fitted(np.array([end_s]))
    step = (end_s / size or 1.0) * _RESOLUTION
    by_node = len(nodes) <= _MOST_NODES and len(ledger) <= _MOST_LINES
    lanes = {name: lane for lane, name in enumerate(nodes if by_node else keys)}
    route_lanes = np.array([lanes[source if by_node else kind] for kind, source, _ in ledger.routes])

    spans: dict[int, list[tuple[float, float]]] = {lane: [] for lane in lanes.values()}
    marks: dict[int, set[tuple[float, int]]] = {outcome: set() for outcome in _UNDELIVERED}
    counts = dict.fromkeys(_UNDELIVERED, 0)
    for block in ledger.blocks():
        sent, arrived, lane = block["sent_s"] / size, block["arrived_s"] / size, route_lanes[block["route"]]
        for number, earlier in spans.items():
            rows = (lane == number) & (block["outcome"] == DELIVERED)
            starts, lengths = np.reshape(earlier, (-1, 2)).T
            spans[number] = busy_spans(
                np.r_[starts, sent[rows]], np.r_[starts + lengths, arrived[rows]], step
            )
        for outcome, places in marks.items():
            rows = block["outcome"] == outcome
            counts[outcome] += int(rows.sum())
            times = np.round(sent[rows] / step / 2) * step * 2
            places.update(zip(times.tolist(), lane[rows].tolist(), strict=True))
    missing = {outcome: key for outcome, key in _UNDELIVERED.items() if counts[outcome]}

    def draw(axes: Axes) -> None:
        for kind, key in keys.items():
            if by_node:
                lines = [
                    (row.sent_s / size, lanes[row.source], row.arrived_s / size, lanes[row.target], *_GAP)
                    for row in ledger
                    if row.kind == kind and row.arrived_s is not None
                ]
                axes.plot(*np.reshape(lines, (-1, 2)).T, **key.style, linewidth=1.1)
            else:
                bar = (lanes[kind] - 0.25, 0.5)
                axes.broken_barh(spans[lanes[kind]], bar, facecolors=key.colour, linewidth=0)
        for outcome, key in missing.items():
            times, marked = np.array(sorted(marks[outcome])).T
            axes.plot(times, marked - (0 if by_node else 0.38), **key.style)
        axes.set_yticks(range(len(lanes)), list(lanes))
        axes.set(xlabel=label, ylim=(len(lanes) - 0.5, -0.6))
        axes.margins(x=0.01)

    if by_node:
        caption = (
            "Each line is one transmission. It runs from the sender, when the message joins the queue, to "
            "the receiver."
        )
    else:
        caption = (
            f"{counted(len(ledger), 'transmission')}. A bar shows when at least one message of its kind is "
            "in transit."
        )
    for outcome, key in missing.items():
        caption += f" {key.label.capitalize()}: {counts[outcome]:,}, marked where sent."
    legend = [*keys.values(), *missing.values()] if by_node else list(missing.values())
    height_in = max(2.2, 1.0 + 0.42 * len(lanes))
    return Chart("timeline", "Timeline of messages", caption, draw, legend, height_in, wide=True)


def busy_spans(starts: Real, ends: Real, step: float) -> list[tuple[float, float]]:
    """The union of intervals as (start, length), with no gap and no length below `step`."""
    if not len(starts):
        return []
    order = np.argsort(starts)
    starts, reach = starts[order], np.maximum.accumulate(np.maximum(ends, starts + step)[order])
    breaks = np.flatnonzero(starts[1:] - reach[:-1] >= step)
    first, last = starts[np.r_[0, breaks + 1]], reach[np.r_[breaks, -1]]
    return list(zip(first.tolist(), (last - first).tolist(), strict=True))


def _node_order(name: str) -> tuple[int, str]:
    """The coordinator or hub, then the stations by number."""
    station = re.fullmatch(r"(?:bs|site)(\d+)", name)
    return int(station[1]) if station else -1, name
