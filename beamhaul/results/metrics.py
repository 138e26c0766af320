"""The numbers that comparisons and sweeps keep of a run, whether it is a snapshot or a run over time."""

import math
from collections.abc import Container
from typing import NamedTuple, cast

from beamhaul.algorithms.protocols import PROTOCOLS
from beamhaul.results.summaries import Averaged, RunSummary, SnapshotSummary


class Metric(NamedTuple):
    """One column of a table, and one axis of a chart."""

    title: str
    unit: str = ""  #: "%" is stored as a share of 1
    least: float = 0.0  #: no value, and so no interval, is below it
    most: float = math.inf  #: or above it


METRICS = {
    "iterations": Metric("Iterations"),
    "weighted_sum_rate": Metric("Weighted sum rate", "bit/s/Hz"),
    "delivered_rate": Metric("Delivered rate", "bit/s/Hz"),
    "total_power_w": Metric("Total power", "W"),
    "wire_bytes": Metric("Backhaul traffic", "bytes"),
    "latency_s": Metric("Time to final precoders", "s"),
    "mean_mbps": Metric("Mean user throughput", "Mb/s"),
    "edge_mbps": Metric("Cell-edge throughput", "Mb/s"),
    "geometric_mean_mbps": Metric("Geometric-mean throughput", "Mb/s"),
    "station_load_mbps": Metric("Backhaul load per base station", "Mb/s"),
    "starved_users": Metric("Starved users"),
    "unreachable_users": Metric("Users out of reach"),
    "upt_mean_mbps": Metric("Mean UPT", "Mb/s"),
    "upt_edge_mbps": Metric("Cell-edge UPT", "Mb/s"),
    "upt_geometric_mean_mbps": Metric("Geometric-mean UPT", "Mb/s"),
    "delay_mean_ms": Metric("Mean file delay", "ms"),
    "delay_p95_ms": Metric("95th percentile of the file delay", "ms"),
    "served_share": Metric("Share served", "%", most=1.0),
    "resource_utilisation": Metric("Resource utilisation", "%", most=1.0),
    "users_without_files": Metric("Users with no file"),
    "data_load_mbps": Metric("User data per base station", "Mb/s"),
}
#: The columns of a sweep. Journals store them by position, so a new one goes at the end of METRICS.
SWEPT = tuple(METRICS)
#: Every table has these columns. It has the others if some run has them.
ALWAYS = SWEPT[:6]


class Yardstick(NamedTuple):
    """What runs over time are judged by: one figure for each user, and the metrics that sum it up."""

    goal: str  #: in the names of charts
    title: str
    column: str  #: of users.csv
    mean: str
    edge: str
    geometric_mean: str

    @property
    def metrics(self) -> tuple[str, str, str]:
        """In the order of `GAIN_NAMES`."""
        return self.mean, self.edge, self.geometric_mean


THROUGHPUT = Yardstick(
    "throughput", "Throughput", "throughput_mbps", "mean_mbps", "edge_mbps", "geometric_mean_mbps"
)
#: The user-perceived throughput, which judges runs with bursty traffic.
UPT = Yardstick("upt", "UPT", "upt_mbps", "upt_mean_mbps", "upt_edge_mbps", "upt_geometric_mean_mbps")
YARDSTICKS = (THROUGHPUT, UPT)
GAIN_NAMES = ("mean_gain", "edge_gain", "geometric_mean_gain")
#: Each metric of a yardstick, and its gain over the baseline. A run has the gains of the one that judges it.
GAINS = {name: gain for each in YARDSTICKS for name, gain in zip(each.metrics, GAIN_NAMES, strict=True)}
#: What comparisons have as well: from each run, and then worked out from several.
COMPARED = {
    "start_rate": Metric("Rate of the start", "bit/s/Hz"),
    "baseline_rate": Metric("Rate of the baseline", "bit/s/Hz"),
    "upper_bound": Metric("Upper bound", "bit/s/Hz"),
    "stations_over_budget": Metric("Base stations over budget"),
    "solve_s": Metric("Solving", "s"),
    "gain_over_mrt": Metric("Gain over mrt", "%", -1.0),
    "gain_over_baseline": Metric("Gain over baseline", "%", -1.0),
    "gap_to_bound": Metric("Gap to bound", "%"),
    "share_of_bound": Metric("Share of bound", "%"),
    "mean_gain": Metric("Gain in the mean", "%", -1.0),
    "edge_gain": Metric("Gain at the edge", "%", -1.0),
    "geometric_mean_gain": Metric("Gain in the geometric mean", "%", -1.0),
    "share_of_ideal_gain": Metric("Share of ideal gain", "%", -math.inf),
}
KNOWN = METRICS | COMPARED
#: The share of its SINR target from which a stream counts as having met it.
TARGETS_MET = 0.99
#: A protocol that no backhaul can deliver.
REFERENCE = "ideal"
#: Of an infeasible run these describe the uncoordinated start, and would pass for an answer.
_UNANSWERED = ("weighted_sum_rate", "delivered_rate", "total_power_w", "data_load_mbps")


def metrics_of(summary: RunSummary) -> dict[str, float]:
    """The metrics that a run has, from its summary."""
    found: dict[str, float | None] = {
        "iterations": summary["iterations"],
        "weighted_sum_rate": summary["weighted_sum_rate"],
        "delivered_rate": summary["delivered_rate"],
        "total_power_w": summary["total_power_w"],
        "upper_bound": summary["upper_bound"],
        "wire_bytes": summary["backhaul"]["wire_bytes"],
        "latency_s": summary["backhaul"]["latency_s"],
        "solve_s": summary["timing"]["solve_s"],
    }
    if "kind" in summary:
        found |= {
            "mean_mbps": summary["throughput"]["mean_mbps"],
            "edge_mbps": summary["throughput"]["edge_mbps"],
            "geometric_mean_mbps": summary["throughput"]["geometric_mean_mbps"],
            "station_load_mbps": summary["backhaul"]["station_load_mbps"],
            # A snapshot's sum rate starves users by design, so its tables do not count them.
            "starved_users": summary["starved_users"],
            "unreachable_users": summary.get("unreachable_users"),
        }
        found |= cast(dict[str, float | None], summary.get("traffic", {}))
    else:
        found |= {"start_rate": summary["start_rate"], "gain_over_baseline": summary["gain_over_baseline"]}
        if baseline := summary["baseline"]:
            found["baseline_rate"] = baseline["weighted_sum_rate"]
        if minimises_power(summary):
            found["stations_over_budget"] = len(summary["budgets_exceeded"])
    if "cluster" in summary:
        found["data_load_mbps"] = summary["backhaul"]["data_load_mbps"]
    if summary["status"] == "infeasible":
        found |= dict.fromkeys(_UNANSWERED)
    return {name: value for name in KNOWN if (value := found.get(name)) is not None}


def yardstick_of(metrics: Container[str]) -> Yardstick | None:
    """That of a run with these metrics, or None for a snapshot."""
    if "resource_utilisation" in metrics:
        return UPT
    return THROUGHPUT if THROUGHPUT.mean in metrics else None


def sends_messages(protocol: str | None) -> bool:
    """Whether a stored result's protocol uses the backhaul."""
    return protocol not in PROTOCOLS or bool(PROTOCOLS[protocol].messages or PROTOCOLS[protocol].updates)


def choice_name(row: Averaged) -> str:
    """The choice of a comparison's row or a sweep's point. Earlier releases did not store it."""
    return row.get("choice") or f"{row['algorithm']}:{row['protocol']}"


def minimises_power(summary: SnapshotSummary) -> bool:
    """Whether a snapshot had targets to meet with the least power."""
    return summary["worst_target_ratio"] is not None


def misses_targets(summary: SnapshotSummary) -> bool:
    """Whether a run that minimises power leaves a stream short of its SINR target."""
    worst = summary["worst_target_ratio"]
    return worst is not None and worst < TARGETS_MET
