"""What a run over time delivered and what it cost, for the terminal and the page alike."""

from collections.abc import Iterator

from beamhaul.report.page import Card
from beamhaul.report.words import percent
from beamhaul.results.gains import STARVED_SHARE
from beamhaul.results.metrics import METRICS, REFERENCE
from beamhaul.results.summaries import SlotSummary
from beamhaul.units import show_number
from scenarios.errors import counted

_ENDINGS = {
    "completed": "",
    "deadline": " The deadline ended the run early.",
    "degraded": " The run is degraded: a node, a link or a solver failed.",
}


def mbps(value: float) -> str:
    """A throughput or a load. One drop's figures do not bear more digits."""
    return show_number(value, 3)


def headline(summary: SlotSummary) -> str:
    """The mean, the cell edge and the load."""
    throughput, load = summary["throughput"], summary["backhaul"]["station_load_mbps"]
    mean, edge = mbps(throughput["mean_mbps"]), mbps(throughput["edge_mbps"])
    paid = f"a backhaul load of {mbps(load)} Mb/s per base station" if load else "no backhaul load"
    return (
        f"{summary['algorithm']} ({summary['protocol']}) delivered {mean} Mb/s per user in the mean and "
        f"{edge} Mb/s at the cell edge, with {paid}.{_ENDINGS[summary['status']]}"
    )


def remarks(summary: SlotSummary) -> Iterator[str]:
    """How to read the figures."""
    slots, warm_up = summary["slots"], summary["warm_up_slots"]
    after = f", after {warm_up:,} of warm-up" if warm_up else ""
    yield f"Throughputs are means over {counted(slots - warm_up, 'slot')}{after}."
    if summary["protocol"] == REFERENCE:
        yield "This is a reference with a free and instant backhaul, which no real scheme has."
    if summary["backhaul"]["messages"] or summary["protocol"] == REFERENCE:
        yield "A comparison states the gain over the best choice without backhaul, on the same channels."


def cards(summary: SlotSummary) -> Iterator[Card]:
    """The main figures, each with a word of explanation."""
    throughput, backhaul = summary["throughput"], summary["backhaul"]
    figures = {
        "mean_mbps": (throughput["mean_mbps"], f"{mbps(throughput['cell_mbps'])} Mb/s per cell"),
        "edge_mbps": (throughput["edge_mbps"], "5th percentile of users"),
        "geometric_mean_mbps": (
            throughput["geometric_mean_mbps"],
            f"Jain's fairness index {throughput['jain_index']:.2f}",
        ),
    }
    for name, (value, detail) in figures.items():
        yield Card(METRICS[name].title, mbps(value), "Mb/s", detail)
    # Earlier releases did not count these.
    users = f"of {len(summary['user_rates']):,}"
    if starved := summary.get("starved_users"):
        yield Card("Starved users", f"{starved:,}", users, f"under {STARVED_SHARE:.0%} of the mean rate")
    if unreachable := summary.get("unreachable_users"):
        yield Card("Users out of reach", f"{unreachable:,}", users, "too weak for the lowest MCS")
    if errors := throughput["block_error_rate"]:
        yield Card("Block error rate", percent(errors)[:-1], "%", "failed blocks deliver nothing")
    if backhaul["messages"]:
        busiest = f"the busiest link is {percent(backhaul['peak_link_utilisation'])} utilised"
        yield Card(METRICS["station_load_mbps"].title, mbps(backhaul["station_load_mbps"]), "Mb/s", busiest)
    if (age_ms := backhaul["message_age_ms"]) is not None:
        yield Card(
            "Age of messages", show_number(age_ms, 3), "ms", "the mean age of the newest message in use"
        )
