"""What summary.json holds, for each kind of result. In memory each is a plain dict.

A key is `NotRequired` if an earlier release did not write it, or if its comment says which results have it.
Rates are in bit/s/Hz, summed over subcarriers. Any other unit ends the key's name.
"""

from typing import Any, Literal, NotRequired, TypedDict, final

Versions = dict[str, str | None]  #: by package; None for one that is not installed


class Count(TypedDict):
    """Of transmissions: every attempt on every hop."""

    messages: int
    payload_bytes: int
    wire_bytes: int  #: with headers


class KindCount(Count):
    """Of one kind of message."""

    time_s: float  #: during which at least one that arrived was in transit


class Traffic(Count):
    """The totals of a message log."""

    by_kind: dict[str, KindCount]
    by_link: dict[str, Count]  #: by "SOURCE->TARGET"


class SnapshotBackhaul(Traffic):
    """What a snapshot paid."""

    latency_s: float  #: when the last base station had its final precoders
    patience_s: float  #: the unit of the time-outs
    data_load_mbps: NotRequired[float]  #: per base station, what the users' data would need at these rates


class SlotBackhaul(Traffic):
    """What a run over time paid, with its warm-up."""

    latency_s: None
    time_out_s: float
    station_load_mbps: float  #: per base station, on all links but those of `backhaul.within_site`
    data_load_mbps: NotRequired[float]  #: the part of that which is users' data, for joint transmission
    peak_link_utilisation: float  #: the share of the time for which the busiest link was sending
    message_age_ms: float | None  #: the mean after the warm-up; None if no message was in use
    skipped_updates: int  #: for which a link had no room


class Timing(TypedDict):
    """Measured, not simulated."""

    wall_s: float
    solve_s: float  #: the processor time of all nodes, without imports and compilation


class Observed(TypedDict):
    """What ran, and what its nodes noted."""

    algorithm: str
    algorithm_sha256: NotRequired[str | None]  #: of a user's code; None for a built-in algorithm
    protocol: str | None
    cluster: NotRequired[int | str]  #: `algorithm.cluster`, unless that is 1
    fallbacks: int  #: subproblems that went to another solver
    counts: dict[str, int]  #: an algorithm's own counters
    incidents: list[str]  #: the nodes and messages that were treated as lost, each with its time
    versions: Versions


class Computing(TypedDict):
    """Where and how long a run was computed. Nothing else in a summary depends on the engine."""

    engine: str
    nodes: list[dict[str, Any]]  #: each one's name, host and pid
    restarts: int  #: of actors
    timing: Timing


class _Run(Observed, Computing):
    """Over time, rates and powers are means over the slots after the warm-up."""

    format: int
    status: str
    weighted_sum_rate: float  #: in a snapshot, on the channel at time 0
    delivered_rate: float  #: the same on the channel as it has aged
    sum_rate: float
    user_rates: list[float]  #: (user,)
    starved_users: NotRequired[int]  #: with no rate, or under 1 % of the mean; with traffic, by UPT
    power_w: list[float]  #: (bs,)
    antenna_power_w: NotRequired[list[list[float]]]  #: (bs, antenna)
    total_power_w: float
    upper_bound: float | None  #: on the weighted sum rate, if one is proven
    warnings: list[str]


class BestAlone(TypedDict):
    """A snapshot's baseline: the best method that sends no message."""

    algorithm: str
    water_filling: bool
    weighted_sum_rate: float


class Probed(TypedDict):
    """What a short search found near the final precoders, or why it did not look."""

    weighted_sum_rate: float | None
    skipped: str | None


@final
class SnapshotSummary(_Run):
    """The only one without a `kind`."""

    iterations: int
    start_rate: float  #: the weighted sum rate of iteration 0
    peak_iteration: int  #: that with the best delivered rate
    peak_delivered_rate: float
    gap: float | None  #: upper bound / rate - 1, or for rate targets total power / lower bound - 1
    backhaul: SnapshotBackhaul
    budgets_exceeded: list[int]  #: base stations, also for one of their antennas
    antenna_budgets_exceeded: NotRequired[list[list[int]]]  #: pairs [bs, antenna]
    # None unless power is minimised, and the last three unless that is for rate targets.
    targets: NotRequired[Literal["SINR", "rate"] | None]
    worst_target_ratio: float | None  #: the least share of its target that anyone has, at most 1
    lower_bound_w: NotRequired[float | None]  #: proven, on the total power
    users_at_fault: NotRequired[list[int] | None]  #: if the targets are infeasible
    infeasibility_proven: NotRequired[bool | None]
    # None if power is minimised.
    water_filling_rate: float | None  #: of water-filled mrt
    baseline: NotRequired[BestAlone | None]
    gain_over_baseline: NotRequired[float | None]  #: delivered rate / the baseline's rate - 1
    probe: NotRequired[Probed | None]


class Throughput(TypedDict):
    """Of the users, after the warm-up."""

    mean_mbps: float
    edge_mbps: float  #: the 5th percentile
    geometric_mean_mbps: float
    cell_mbps: float  #: the mean per cell
    jain_index: float
    block_error_rate: float


class UserTraffic(TypedDict):
    """Of the files that arrive after the warm-up. A figure is None if there is no file for it."""

    # Over the users who have a file.
    upt_mean_mbps: float | None
    upt_edge_mbps: float | None  #: the 5th percentile
    upt_geometric_mean_mbps: float | None
    # Over the files that finished.
    delay_mean_ms: float | None
    delay_p95_ms: float | None
    served_share: float | None  #: of the offered bits
    resource_utilisation: float  #: the share of (slot, bs, subcarrier) after the warm-up that had power
    offered_mbps: float  #: what arrived, in the mean over all users
    files: int
    finished_files: int
    users_without_files: int


class Bursty(TypedDict, total=False):
    """What only a run with bursty traffic has."""

    traffic: UserTraffic
    user_upt_mbps: list[float | None]  #: (user,) None for a user with no file
    file_rows: int  #: of files.csv, which has the warm-up too


@final
class SlotSummary(_Run, Bursty):
    """Of a run over time."""

    kind: Literal["slots"]
    slots: int  #: that ran, with the warm-up
    warm_up_slots: int
    keep_slots: bool  #: whether there is a slots.npz
    throughput: Throughput
    user_throughput_mbps: list[float]  #: (user,)
    unreachable_users: NotRequired[int]  #: under `nr`: too weak for any block in most slots
    iterations: None
    backhaul: SlotBackhaul


#: `"kind" in summary` tells the two apart, for mypy too, since both are final.
RunSummary = SnapshotSummary | SlotSummary


class Averaged(TypedDict):
    """One choice over the drops of a study. It also has a key for each of its metrics (see `metrics.py`)."""

    choice: NotRequired[str]
    algorithm: NotRequired[str]
    protocol: NotRequired[str | None]
    goal: str  #: "rate" or "power"
    drops: int  #: that are averaged
    missed_targets: int  #: how many of those


class ChoiceRow(Averaged):
    """Of a comparison. A metric NAME is a number or None, with NAME_ci95, NAME_low and NAME_high."""

    status: str  #: the most frequent
    folder: str | None  #: of its run on the first drop, if that has a result
    note: str | None  #: its warnings, or why it was refused or failed


class GridPoint(Averaged):
    """Of a sweep. A metric is a dict of its `mean`, `ci95`, `low` and `high`."""

    settings: dict[str, Any]  #: the varied values, by key
    algorithm_sha256: NotRequired[str | None]
    statuses: dict[str, int]  #: how many runs ended with each
    below_baseline: NotRequired[int]  #: of the averaged snapshots, how many delivered less than theirs
    probed: NotRequired[int]
    below_probe: NotRequired[int]  #: of those, how many fell short
    baseline: NotRequired[str | None]  #: over time, the choice that its gains are against


class Ranking(TypedDict, total=False):
    """How a study over time is judged."""

    baseline: str | None  #: the choice that all gains are against, if there is one
    rank_by: str  #: one of `ranking.MEASURES`


class StudySummary(Ranking):
    """What comparisons and sweeps share."""

    format: int
    drops: int
    warnings: list[str]


class Pair(TypedDict):
    """Two choices on the same drops, the better one first."""

    first: str
    second: str
    measure: str  #: a metric, which gives the unit
    difference: float
    ci95: float | None
    distinct: bool  #: whether the interval excludes zero
    conditions: NotRequired[str]  #: in a sweep, the other varied values, such as "network.snr_db=10"


class Contests(TypedDict, total=False):
    """What a sweep has if several choices meet the same conditions."""

    verdict: str  #: a line for each of those conditions
    pairs: list[Pair]


class ComparisonSummary(StudySummary):
    """`study_summaries.upgraded` gives that of an earlier release the keys that are required here."""

    kind: Literal["comparison"]
    results: list[ChoiceRow]
    pairs: list[Pair]  #: empty for one drop
    verdict: NotRequired[str]


class SweepSummary(StudySummary, Contests):
    """The rows behind its means are in results.csv."""

    kind: Literal["sweep"]
    varied: list[str]  #: the keys that tell the points apart
    rows: int  #: drops times points
    reused: int  #: rows from an earlier attempt
    keep: NotRequired[list[str]]  #: "users", "precoders"
    points: list[GridPoint]
    hosts: list[str]  #: that computed a row
    versions: Versions


class FigureEntry(TypedDict):
    """A figure of the paper. Its numbers are in NAME.csv."""

    name: str
    title: str
    caption: str
    x_label: str
    y_label: str
    y_log: bool


class ClaimEntry(TypedDict):
    """A statement of the paper."""

    claim: str
    holds: bool
    evidence: str  #: the criterion, then what was measured
    figure: str  #: its name


class ReproductionSummary(TypedDict):
    """Of `beamhaul reproduce`."""

    format: int
    kind: Literal["reproduction"]
    quick: bool  #: on fewer drops and powers
    figures: list[FigureEntry]
    claims: list[ClaimEntry]
    warnings: list[str]
    versions: Versions
