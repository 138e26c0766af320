"""What a finished run over time amounts to."""

from collections.abc import Iterator

import numpy as np

from backhaul.network import Network
from backhaul.settings import nanoseconds
from basestation.slots.link_adaptation import LEAST_SINR
from basestation.slots.messages import Data
from basestation.slots.scheduling import RATE_FLOOR
from beamhaul.engine.constraints import scaled
from beamhaul.engine.slots.plan import SlotPlan
from beamhaul.engine.slots.radio import Radio
from beamhaul.engine.slots.traffic import Perceived
from beamhaul.results.edge import user_figures
from beamhaul.results.folders import FORMAT
from beamhaul.results.gains import starved_users
from beamhaul.results.messages import traffic
from beamhaul.results.summaries import Bursty, SlotSummary, Throughput
from scenarios.arrays import Real


def _throughput(radio: Radio, user_mbps: Real, cells: int) -> Throughput:
    """The figures of users' throughputs (user,). In the geometric mean each has at least RATE_FLOOR."""
    mean, edge, geometric_mean = user_figures(user_mbps, RATE_FLOOR * radio.width_mhz)
    return {
        "mean_mbps": mean,
        "edge_mbps": edge,
        "geometric_mean_mbps": geometric_mean,
        "cell_mbps": float(user_mbps.sum() / cells),
        "jain_index": float(user_mbps.mean() ** 2 / ((user_mbps**2).mean() or 1.0)),
        "block_error_rate": radio.failures / max(radio.blocks, 1),
    }


def summarise_slots(
    plan: SlotPlan, radio: Radio, network: Network, perceived: Perceived | None
) -> SlotSummary:
    """All of the summary that does not depend on the engine."""
    problem, cells = plan.problem, len(plan.problem.power_w)
    counted_slots, duration_ns = plan.slots - plan.warm_up_slots, plan.slots * plan.slot_ns
    rates = radio.rates.reshape(-1, plan.layout.streams_per_user).sum(axis=1) / counted_slots
    user_mbps = rates * radio.width_mhz
    antenna_power_w = (
        np.array([radio.spent_w[own].sum(axis=0) for own in plan.layout.senders.of_station]) / counted_slots
    )
    if plan.layout.sites is not None:
        antenna_power_w = plan.layout.sites.antennas(antenna_power_w)
    power_w = antenna_power_w.sum(axis=1)
    totals = traffic(network.ledger)
    topology = plan.links.topology
    by_link = {tuple(link.split("->")): each["wire_bytes"] for link, each in totals["by_link"].items()}
    busy_ns = [topology.line(*ends).sending_ns(wire_bytes) for ends, wire_bytes in by_link.items()]
    load_bytes = sum(wire_bytes for ends, wire_bytes in by_link.items() if not topology.within_site(*ends))
    data_bytes = sum(
        wire_bytes
        for (kind, *ends), wire_bytes in network.ledger.wire_bytes_by_route().items()
        if kind == Data.kind and not topology.within_site(*ends)
    )
    ages_ms = radio.table["message_age_ms"][plan.warm_up_slots :]
    ages_ms = ages_ms[np.isfinite(ages_ms)]
    common = radio.summary(_faults(plan))
    if plan.slots != plan.scenario.time.slots:
        status = "deadline"
    else:
        status = "degraded" if common["incidents"] or radio.failed_solves else "completed"
    bursty: Bursty = {} if perceived is None else perceived.summary(radio.used_resources)
    summary: SlotSummary = {
        "format": FORMAT,
        "kind": "slots",
        "status": status,
        **common,
        "slots": plan.slots,
        "warm_up_slots": plan.warm_up_slots,
        "keep_slots": bool(radio.kept),
        "throughput": _throughput(radio, user_mbps, cells),
        "user_throughput_mbps": user_mbps.tolist(),
        **bursty,
        "starved_users": starved_users(rates),
        "unreachable_users": _unreachable(plan, radio),
        "iterations": None,
        "weighted_sum_rate": float(problem.weights @ rates),
        "delivered_rate": float(problem.weights @ rates),
        "sum_rate": float(rates.sum()),
        "user_rates": rates.tolist(),
        "power_w": power_w.tolist(),
        "antenna_power_w": antenna_power_w.tolist(),
        "total_power_w": float(power_w.sum()),
        "upper_bound": None,
        "backhaul": {
            "latency_s": None,
            "time_out_s": plan.layout.time_out_slots * plan.slot_ns / 1e9,
            "station_load_mbps": 8e3 * load_bytes / duration_ns / cells,
            "data_load_mbps": 8e3 * data_bytes / duration_ns / cells,
            # What is still being sent at the end is counted in full.
            "peak_link_utilisation": min(max(busy_ns, default=0) / duration_ns, 1.0),
            "message_age_ms": float(ages_ms.mean()) if ages_ms.size else None,
            "skipped_updates": network.skipped_updates,
            **totals,
        },
        "warnings": list(radio.warnings),
        **radio.computing(),
    }
    if plan.layout.time.link_adaptation != "nr":
        # Shannon's rate reaches every user.
        del summary["unreachable_users"]
    if perceived is not None:
        # A user who asks for little is not starved.
        user_mbps = perceived.known_upt_mbps
        summary["starved_users"] = starved_users(user_mbps) if user_mbps.size else 0
        summary["warnings"] += perceived.warnings()
    summary["warnings"] += _warnings(plan, radio, summary, user_mbps)
    return summary


def _unreachable(plan: SlotPlan, radio: Radio) -> int:
    """How many users are too weak for any block in most of the counted slots."""
    in_reach = radio.slots_in_reach.reshape(-1, plan.layout.streams_per_user).max(axis=1)
    return int((2 * in_reach < plan.slots - plan.warm_up_slots).sum())


def _faults(plan: SlotPlan) -> Iterator[tuple[int, str]]:
    """Those that began during the run. Time-outs alone would miss a node that was never heard."""
    for fault in plan.links.faults.listed:
        if (at_ns := nanoseconds(fault.at_ms)) < plan.slots * plan.slot_ns:
            if fault.kind == "crash":
                yield at_ns, f"{fault.node} crashed"
            elif fault.between:
                yield at_ns, f"{' and '.join(fault.between)} were cut apart"
            else:
                yield at_ns, f"{fault.node} was cut off"


def _warnings(plan: SlotPlan, radio: Radio, summary: SlotSummary, user_mbps: Real) -> Iterator[str]:
    """`user_mbps` has the throughputs of all users or, with traffic, the UPT of those with a file."""
    backhaul, period_slots = summary["backhaul"], plan.scenario.time.period_slots
    if backhaul["skipped_updates"] and period_slots is not None:
        yield (
            f"The links cannot carry the updates that time.period_slots = {period_slots} asks for: "
            f"{backhaul['skipped_updates']:,} were skipped. Raise time.period_slots or backhaul.rate_mbps, "
            "or send fewer bits."
        )
    if backhaul["messages"] and backhaul["message_age_ms"] is None and user_mbps.size:
        across, who = (
            (" between sites", "site") if plan.layout.site_neighbours.any() else ("", "base station")
        )
        yield (
            f"No message{across} was in use after the warm-up, so every {who} worked alone. "
            "The backhaul is too slow for this run, or it is down."
        )
    senders = plan.layout.senders
    if senders.has_helpers and radio.spent_w.any() and not radio.spent_w[senders.helpers].any():
        yield (
            "No helper sent after the warm-up, so this run had no joint transmission. The links may be too "
            "thin for the users' data. Under guided, channels or queues may also change too fast for a plan."
        )
    if plan.layout.groups is not None and plan.algorithm.is_formula:
        yield scaled(plan.scenario.algorithm)
    users = len(plan.problem.serving)
    if unreachable := summary.get("unreachable_users"):
        yield (
            f"Out of reach: {unreachable} of {users} users. In most slots, even the whole budget with no "
            f"interference leaves them below the lowest MCS, which needs {10 * np.log10(LEAST_SINR):.1f} dB."
        )
    if unserved := int((user_mbps < RATE_FLOOR * radio.width_mhz).sum()):
        late = (
            " A user's only file may have come too near the end of the run." if "traffic" in summary else ""
        )
        yield (
            f"{unserved} of {users} users received nothing, or almost nothing. The geometric mean counts "
            f"each of them with {RATE_FLOOR:g} bit/s/Hz.{late}"
        )
    if radio.failed_solves:
        yield f"A solver failed in {radio.failed_solves:,} plans, which kept the last good precoders."
