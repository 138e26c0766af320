"""What a run over time delivered and what it cost, for the terminal and the page alike."""

from collections.abc import Iterator

from beamhaul.report.page import Card
from beamhaul.report.words import UPT_NOTE, percent
from beamhaul.results.gains import STARVED_SHARE
from beamhaul.results.metrics import METRICS, REFERENCE
from beamhaul.results.summaries import SlotSummary, Throughput, UserTraffic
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
    paid = f"a backhaul load of {mbps(load)} Mb/s per base station" if load else "no backhaul load"
    if "traffic" in summary:
        outcome = _perceived(summary["traffic"])
    else:
        mean, edge = mbps(throughput["mean_mbps"]), mbps(throughput["edge_mbps"])
        outcome = f"delivered {mean} Mb/s per user in the mean and {edge} Mb/s at the cell edge"
    return (
        f"{summary['algorithm']} ({summary['protocol']}) {outcome}, with {paid}.{_ENDINGS[summary['status']]}"
    )


def _perceived(traffic: UserTraffic) -> str:
    mean, edge = traffic["upt_mean_mbps"], traffic["upt_edge_mbps"]
    if mean is None or edge is None:
        return "had no new file after the warm-up"
    return (
        f"gave a UPT of {mbps(mean)} Mb/s in the mean and {mbps(edge)} Mb/s at the cell edge, at a resource "
        f"utilisation of {percent(traffic['resource_utilisation'])}"
    )


def remarks(summary: SlotSummary) -> Iterator[str]:
    """How to read the figures."""
    slots, warm_up = summary["slots"], summary["warm_up_slots"]
    after = f", after {warm_up:,} of warm-up" if warm_up else ""
    yield f"Throughputs are means over {counted(slots - warm_up, 'slot')}{after}."
    if "traffic" in summary:
        yield UPT_NOTE
    if summary["protocol"] == REFERENCE:
        yield "This is a reference with a free and instant backhaul, which no real scheme has."
    if summary["backhaul"]["messages"] or summary["protocol"] == REFERENCE:
        yield "A comparison states the gain over the best choice without backhaul, on the same channels."


def _throughput_cards(throughput: Throughput) -> Iterator[Card]:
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


def _traffic_cards(traffic: UserTraffic, users: str) -> Iterator[Card]:
    figures = {
        "upt_mean_mbps": (traffic["upt_mean_mbps"], f"from {counted(traffic['files'], 'file')}"),
        "upt_edge_mbps": (traffic["upt_edge_mbps"], "5th percentile of users"),
        "upt_geometric_mean_mbps": (traffic["upt_geometric_mean_mbps"], "over the users with a file"),
    }
    for name, (value, detail) in figures.items():
        if value is not None:
            yield Card(METRICS[name].title, mbps(value), "Mb/s", detail)
    mean_ms, p95_ms = traffic["delay_mean_ms"], traffic["delay_p95_ms"]
    if mean_ms is not None and p95_ms is not None:
        detail = f"95% of the finished files took at most {show_number(p95_ms, 3)} ms"
        yield Card(METRICS["delay_mean_ms"].title, show_number(mean_ms, 3), "ms", detail)
    used = percent(traffic["resource_utilisation"])[:-1]
    yield Card(METRICS["resource_utilisation"].title, used, "%", "of all cells' subcarriers and slots")
    if (share := traffic["served_share"]) is not None:
        detail = f"of {mbps(traffic['offered_mbps'])} Mb/s offered per user"
        yield Card(METRICS["served_share"].title, percent(share)[:-1], "%", detail)
    if without := traffic["users_without_files"]:
        yield Card(
            METRICS["users_without_files"].title, f"{without:,}", users, "they are left out of the UPT"
        )


def cards(summary: SlotSummary) -> Iterator[Card]:
    """The main figures, each with a word of explanation."""
    throughput, backhaul = summary["throughput"], summary["backhaul"]
    users, measure = f"of {len(summary['user_rates']):,}", "UPT" if "traffic" in summary else "rate"
    if "traffic" in summary:
        yield from _traffic_cards(summary["traffic"], users)
    else:
        yield from _throughput_cards(throughput)
    # Earlier releases did not count these.
    if starved := summary.get("starved_users"):
        yield Card("Starved users", f"{starved:,}", users, f"under {STARVED_SHARE:.0%} of the mean {measure}")
    if unreachable := summary.get("unreachable_users"):
        yield Card("Users out of reach", f"{unreachable:,}", users, "too weak for the lowest MCS")
    if errors := throughput["block_error_rate"]:
        yield Card("Block error rate", percent(errors)[:-1], "%", "failed blocks deliver nothing")
    if backhaul["messages"]:
        busiest = f"the busiest link is {percent(backhaul['peak_link_utilisation'])} utilised"
        yield Card(METRICS["station_load_mbps"].title, mbps(backhaul["station_load_mbps"]), "Mb/s", busiest)
    if data_mbps := backhaul.get("data_load_mbps"):
        yield Card(METRICS["data_load_mbps"].title, mbps(data_mbps), "Mb/s", "a part of the backhaul load")
    if (age_ms := backhaul["message_age_ms"]) is not None:
        yield Card(
            "Age of messages", show_number(age_ms, 3), "ms", "the mean age of the newest message in use"
        )
