"""A run's backhaul: bytes by kind and by link, and a timeline that stays small for any ledger."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from beamhaul.report.chart import COLOURS, GREY, Chart, Key
from beamhaul.report.page import Section, Table
from beamhaul.report.plots import BYTES, TIME, Curve, Quantity, bars, curves
from beamhaul.report.words import counted, percent
from beamhaul.units import show_bytes, show_time
from scenarios.arrays import Real

Ledger = dict[str, NDArray[Any]]

_MOST_BARS = 14
#: Past these a line a transmission cannot be read, and the timeline has a lane for each kind instead.
_MOST_NODES = 10
_MOST_LINES = 500
#: Gaps and bars of the lanes are no finer than this share of the run.
_RESOLUTION = 1 / 1000
_UNDELIVERED = {
    "lost": Key("lost", "black", "x", "none"),
    "in_flight": Key("still in flight at the end", GREY, ">", "none"),
}


def section(backhaul: dict[str, Any], ledger: Ledger) -> Section:
    """Empty for a run without messages."""
    if not backhaul["messages"]:
        return Section("The backhaul")
    kinds = backhaul["by_kind"]
    # Trouble comes last, so that a protocol's own messages keep their colours from one report to the next.
    ranked = sorted(kinds, key=lambda kind: kind in ("ack", "probe", "alive"))
    keys = {kind: Key(kind, COLOURS[ranked.index(kind) % len(COLOURS)]) for kind in kinds}
    rows = [
        (
            kind,
            f"{each['messages']:,}",
            show_bytes(each["payload_bytes"]),
            show_bytes(each["wire_bytes"]),
            show_time(each["time_s"]),
        )
        for kind, each in kinds.items()
    ]
    caption = "Each attempt over each link counts. Times are of what arrived, and may overlap."
    table = Table(("Message", "Count", "Payload", "On the wire", "Under way"), rows, caption=caption)
    headers = percent(1 - backhaul["payload_bytes"] / backhaul["wire_bytes"])
    by_kind = bars(
        "bytes-by-kind",
        "Bytes by kind of message",
        f"On the wire, where headers are {headers} of all bytes.",
        BYTES,
        list(kinds),
        [each["wire_bytes"] for each in kinds.values()],
        show_bytes,
        [key.colour for key in keys.values()],
    )
    return Section("The backhaul", [by_kind, _by_link(backhaul["by_link"]), _timeline(ledger, keys)], [table])


def _by_link(links: dict[str, Any]) -> Chart:
    busiest = sorted(links, key=lambda link: -links[link]["wire_bytes"])
    names, sizes = (
        [link.replace("->", " → ") for link in busiest],
        [links[link]["wire_bytes"] for link in busiest],
    )
    name, title = "bytes-by-link", "Bytes by link"
    if len(links) <= _MOST_BARS:
        return bars(
            name,
            title,
            "The two directions of a link are counted separately.",
            BYTES,
            names,
            sizes,
            show_bytes,
            [GREY],
        )
    caption = (
        f"{len(links):,} links, counting each direction. None carries more than {names[0]}, "
        f"{show_bytes(sizes[0])}; the median is {show_bytes(float(np.median(sizes)))}."
    )
    curve = Curve(Key("", GREY), np.arange(len(sizes) + 1), [*sizes, sizes[-1]], steps=True)
    return curves(name, title, caption, Quantity("Links, busiest first"), BYTES, [curve])


def _timeline(ledger: Ledger, keys: dict[str, Key]) -> Chart:
    nodes = sorted({*ledger["source"], *ledger["target"]}, key=_node_order)
    label, size = TIME.fitted(np.concatenate([ledger["sent_s"], ledger["arrived_s"]]))
    sent, arrived = ledger["sent_s"] / size, ledger["arrived_s"] / size
    step = (np.nanmax([sent, arrived]) or 1.0) * _RESOLUTION
    by_node = len(nodes) <= _MOST_NODES and len(sent) <= _MOST_LINES
    lanes = {name: lane for lane, name in enumerate(nodes if by_node else keys)}
    start = np.array([lanes[name] for name in ledger["source" if by_node else "kind"]])
    missing = {key: rows for name, key in _UNDELIVERED.items() if (rows := ledger["outcome"] == name).any()}

    def draw(axes: Axes) -> None:
        for kind, key in keys.items():
            rows = (ledger["kind"] == kind) & np.isfinite(arrived)
            if by_node:
                gaps = np.full(rows.sum(), np.nan)
                end = [lanes[name] for name in ledger["target"][rows]]
                times = np.column_stack([sent[rows], arrived[rows], gaps]).ravel()
                axes.plot(
                    times, np.column_stack([start[rows], end, gaps]).ravel(), **key.style, linewidth=1.1
                )
            else:
                spans = busy_spans(sent[rows], arrived[rows], step)
                axes.broken_barh(spans, (lanes[kind] - 0.25, 0.5), facecolors=key.colour, linewidth=0)
        for key, rows in missing.items():
            marks = np.unique(np.column_stack([np.round(sent[rows] / step / 2), start[rows]]), axis=0)
            axes.plot(marks[:, 0] * step * 2, marks[:, 1] - (0 if by_node else 0.38), **key.style)
        axes.set_yticks(range(len(lanes)), list(lanes))
        axes.set(xlabel=label, ylim=(len(lanes) - 0.5, -0.6))
        axes.margins(x=0.01)

    if by_node:
        caption = "A line runs from a transmission's sender, when it joins the queue, to its receiver."
    else:
        caption = (
            f"{counted(len(sent), 'transmission')}. A bar shows when at least one of its kind is under way."
        )
    for key, rows in missing.items():
        caption += f" {key.label.capitalize()}: {rows.sum():,}, marked where sent."
    legend = [*(keys.values() if by_node else ()), *missing]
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
    station = re.fullmatch(r"bs(\d+)", name)
    return int(station[1]) if station else -1, name
