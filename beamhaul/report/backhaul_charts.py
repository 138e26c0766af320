"""A run's backhaul: bytes by kind and by link, and a timeline that stays small for any message log."""

import numpy as np

from backhaul.ledger import Ledger
from beamhaul.report.chart import Chart, Key
from beamhaul.report.page import Section, Table
from beamhaul.report.plots import BYTES, MOST_BARS, Curve, Quantity, bars, curves
from beamhaul.report.styles import GREY
from beamhaul.report.timeline import timeline
from beamhaul.report.words import percent
from beamhaul.results.summaries import Count, Traffic
from beamhaul.units import show_bytes, show_time


def section(backhaul: Traffic, ledger: Ledger) -> Section:
    """Empty for a run without messages."""
    if not backhaul["messages"]:
        return Section("The backhaul")
    kinds = backhaul["by_kind"]
    # Trouble comes last, so that a protocol's own messages keep their colours from one report to the next.
    ranked = sorted(kinds, key=lambda kind: kind in ("ack", "probe", "alive"))
    keys = {kind: Key.nth(ranked.index(kind), kind)._replace(marker="") for kind in kinds}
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
    caption = (
        "Every transmission on every link is counted, retransmissions too. The time in transit is the time "
        "during which at least one message of a kind was travelling. It leaves out lost messages, and kinds "
        "may overlap."
    )
    table = Table(("Message", "Count", "Payload", "With headers", "In transit"), rows, caption=caption)
    headers = percent(1 - backhaul["payload_bytes"] / backhaul["wire_bytes"])
    by_kind = bars(
        "bytes-by-kind",
        "Bytes by kind of message",
        f"Headers are included, and are {headers} of all bytes.",
        BYTES,
        labels=list(kinds),
        values=[each["wire_bytes"] for each in kinds.values()],
        show=show_bytes,
        colours=[key.colour for key in keys.values()],
    )
    return Section("The backhaul", [by_kind, _by_link(backhaul["by_link"]), timeline(ledger, keys)], [table])


def _by_link(links: dict[str, Count]) -> Chart:
    busiest = sorted(links, key=lambda link: -links[link]["wire_bytes"])
    names, sizes = (
        [link.replace("->", " → ") for link in busiest],
        [links[link]["wire_bytes"] for link in busiest],
    )
    name, title = "bytes-by-link", "Bytes by link"
    if len(links) <= MOST_BARS:
        return bars(
            name,
            title,
            "The two directions of a link are counted separately.",
            BYTES,
            labels=names,
            values=sizes,
            show=show_bytes,
            colours=[GREY],
        )
    caption = (
        f"{len(links):,} links, counting each direction. None carries more than {names[0]}, "
        f"{show_bytes(sizes[0])}; the median is {show_bytes(float(np.median(sizes)))}."
    )
    curve = Curve(Key("", GREY), np.arange(len(sizes) + 1), [*sizes, sizes[-1]], steps=True)
    return curves(name, title, caption, Quantity("Links, busiest first"), BYTES, [curve])
