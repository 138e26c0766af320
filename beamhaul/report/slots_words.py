"""What a run over time delivered and what it cost, for the terminal and the page alike."""

import shlex
from collections.abc import Iterator

from beamhaul.algorithms.own.names import file_of
from beamhaul.config.choosing import with_baselines
from beamhaul.config.model import Scenario
from beamhaul.report.page import Card
from beamhaul.report.words import UPT_NOTE, percent
from beamhaul.results.gains import STARVED_SHARE
from beamhaul.results.metrics import METRICS, REFERENCE
from beamhaul.results.result import STEPPED
from beamhaul.results.summaries import SlotSummary, Throughput, UserTraffic
from beamhaul.units import show_number
from scenarios.errors import counted

_ENDINGS = {
    "deadline": "The deadline ended the run early.",
    "degraded": "The run is degraded: a node, a link or a solver failed.",
}
NO_BASELINE = "One run has no baseline. This states its gain on the same channels:"


def mbps(value: float) -> str:
    """A throughput or a load. One drop's figures do not bear more digits."""
    return show_number(value, 3)


def headline(summary: SlotSummary) -> str:
    """The mean alone. The tiles have the rest."""
    scheme = f"{summary['algorithm']}:{summary['protocol']}"
    if "traffic" not in summary:
        found = f"delivered {mbps(summary['throughput']['mean_mbps'])} Mb/s per user"
    elif (mean := summary["traffic"]["upt_mean_mbps"]) is None:
        found = "had no new file after the warm-up"
    else:
        found = f"gave a mean UPT of {mbps(mean)} Mb/s"
    return f"{scheme} {found}{', in a degraded run' if summary['status'] == 'degraded' else ''}."


def remarks(summary: SlotSummary) -> Iterator[str]:
    """How to read the figures."""
    slots, warm_up = summary["slots"], summary["warm_up_slots"]
    if summary["status"] in _ENDINGS:
        yield _ENDINGS[summary["status"]]
    after = f", after {warm_up:,} of warm-up" if warm_up else ""
    yield f"Throughputs are means over {counted(slots - warm_up, 'slot')}{after}."
    if "traffic" in summary:
        yield UPT_NOTE
    if summary["protocol"] == REFERENCE:
        yield "This is a reference with a free and instant backhaul, which no real scheme has."


def gain_command(summary: SlotSummary, scenario: Scenario, file: str) -> str:
    """The command that compares a run with the choices that load no backhaul. `file` has its scenario."""
    name = scenario.algorithm.name
    # A function of a notebook, or the user's own loop, has no name that a command could find.
    if summary["algorithm"] == STEPPED or ("@" in name and not file_of(name)):
        return 'beamhaul.compare(SCENARIO, ["wmmse:none", "slnr:none", YOUR_SCHEME], drops=10)'
    choices = ",".join(with_baselines(scenario))
    return shlex.join(["beamhaul", "compare", file, "--algorithms", choices, "--drops", "10"])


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
    figures = list(
        _traffic_cards(summary["traffic"], users) if "traffic" in summary else _throughput_cards(throughput)
    )
    yield from figures[:3]
    if backhaul["messages"]:
        busiest = f"the busiest link is {percent(backhaul['peak_link_utilisation'])} utilised"
        yield Card(METRICS["station_load_mbps"].title, mbps(backhaul["station_load_mbps"]), "Mb/s", busiest)
    yield from figures[3:]
    # Earlier releases did not count these.
    if starved := summary.get("starved_users"):
        yield Card("Starved users", f"{starved:,}", users, f"under {STARVED_SHARE:.0%} of the mean {measure}")
    if unreachable := summary.get("unreachable_users"):
        yield Card("Users out of reach", f"{unreachable:,}", users, "too weak for the lowest MCS")
    if errors := throughput["block_error_rate"]:
        yield Card("Block error rate", percent(errors)[:-1], "%", "failed blocks deliver nothing")
    if data_mbps := backhaul.get("data_load_mbps"):
        yield Card(METRICS["data_load_mbps"].title, mbps(data_mbps), "Mb/s", "a part of the backhaul load")
    if (age_ms := backhaul["message_age_ms"]) is not None:
        yield Card(
            "Age of messages", show_number(age_ms, 3), "ms", "the mean age of the newest message in use"
        )
