"""What summary.json holds, for each kind of result. In memory each is a plain dict.

A key is `NotRequired` if an earlier release did not write it, or if its comment says which results have it.
Rates are in bit/s/Hz, summed over subcarriers. Any other unit ends the key's name.
"""

from typing import Any, Literal, NotRequired, TypedDict, final

Versions = dict[str, str | None]  #: by package; None for one that is not installed


class Count(TypedDict):
    """Of transmissions: every attempt on every hop."""

    messages: int  #: the number of transmissions
    payload_bytes: int  #: the size of the encoded messages
    wire_bytes: int  #: the same with headers


class KindCount(Count):
    """Of one kind of message."""

    time_s: float  #: the time during which at least one that arrived was in transit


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
    time_out_s: float  #: after this long without a message, a base station works alone
    station_load_mbps: float  #: per base station, on all links but those of `backhaul.within_site`
    data_load_mbps: NotRequired[float]  #: the part of that which is users' data, for joint transmission
    peak_link_utilisation: float  #: the share of the time for which the busiest link was sending
    message_age_ms: float | None  #: the mean age of the messages in use; None if no message was in use
    skipped_updates: int  #: the updates for which a link had no room


class Timing(TypedDict):
    """Measured, not simulated."""

    wall_s: float  #: the elapsed real time
    solve_s: float  #: the processor time of all nodes, without imports and compilation


class Observed(TypedDict):
    """What ran, and what its nodes noted."""

    algorithm: str
    algorithm_sha256: NotRequired[str | None]  #: the hash of a user's code; None for a built-in algorithm
    protocol: str | None
    cluster: NotRequired[int | str]  #: `algorithm.cluster`, unless that is 1
    fallbacks: int  #: subproblems that went to another solver
    counts: dict[str, int]  #: an algorithm's own counters
    incidents: list[str]  #: the nodes and messages that were treated as lost, each with its time
    versions: Versions  #: those of the libraries; `source` is a hash of beamhaul's own code


class Computing(TypedDict):
    """Where and how long a run was computed. Nothing else in a summary depends on the engine."""

    engine: str
    nodes: list[dict[str, Any]]  #: each node's name, host and pid
    restarts: int  #: how often an actor was started again
    timing: Timing


class _Run(Observed, Computing):
    """Over time, rates and powers are means over the slots after the warm-up."""

    format: int  #: the version of the format, which is 1
    status: str  #: how the run ended
    weighted_sum_rate: float  #: in a snapshot, on the channel at time 0
    delivered_rate: float  #: the same on the channel as it has aged
    sum_rate: float  #: the sum rate without weights
    user_rates: list[float]  #: (user,) each user's rate
    starved_users: NotRequired[int]  #: how many have under 1 % of the mean rate; with traffic, by UPT
    power_w: list[float]  #: (bs,) each base station's transmit power
    antenna_power_w: NotRequired[list[list[float]]]  #: (bs, antenna) each antenna's power
    total_power_w: float
    upper_bound: float | None  #: a bound on the weighted sum rate, if one is proven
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
    peak_iteration: int  #: the iteration with the best delivered rate
    peak_delivered_rate: float  #: the delivered rate of that iteration
    gap: float | None  #: upper bound / rate - 1, or for rate targets total power / lower bound - 1
    backhaul: SnapshotBackhaul
    budgets_exceeded: list[int]  #: the base stations over budget, also for one of their antennas
    antenna_budgets_exceeded: NotRequired[list[list[int]]]  #: the pairs [bs, antenna] over budget
    # None unless power is minimised, and the last three unless that is for rate targets.
    targets: NotRequired[Literal["SINR", "rate"] | None]  #: "SINR" or "rate", if power is minimised
    worst_target_ratio: float | None  #: the least share of its target that anyone has, at most 1
    lower_bound_w: NotRequired[float | None]  #: for rate targets, a proven bound on the total power
    users_at_fault: NotRequired[list[int] | None]  #: the users whose rate targets were not met
    infeasibility_proven: NotRequired[bool | None]  #: if not, the search only found no solution
    # None if power is minimised.
    water_filling_rate: float | None  #: the weighted sum rate of water-filled mrt
    baseline: NotRequired[BestAlone | None]
    gain_over_baseline: NotRequired[float | None]  #: delivered rate / the baseline's rate - 1
    probe: NotRequired[Probed | None]


class Throughput(TypedDict):
    """Of the users, after the warm-up."""

    mean_mbps: float  #: per user
    edge_mbps: float  #: the 5th percentile
    geometric_mean_mbps: float  #: each user counts with at least 0.001 bit/s/Hz
    cell_mbps: float  #: the mean per cell
    jain_index: float  #: of fairness, from 0 to 1
    block_error_rate: float  #: under `nr`, the share of the blocks that failed


class UserTraffic(TypedDict):
    """Of the files that arrive after the warm-up. A figure is None if there is no file for it."""

    upt_mean_mbps: float | None  #: over the users who have a file, as are the next two
    upt_edge_mbps: float | None  #: the 5th percentile
    upt_geometric_mean_mbps: float | None
    delay_mean_ms: float | None  #: over the files that finished
    delay_p95_ms: float | None  #: their 95th percentile
    served_share: float | None  #: the share of the offered bits that were served
    resource_utilisation: float  #: the share of (slot, bs, subcarrier) after the warm-up that had power
    offered_mbps: float  #: what arrived, in the mean over all users
    files: int
    finished_files: int
    users_without_files: int


class Bursty(TypedDict, total=False):
    """What only a run with bursty traffic has."""

    traffic: UserTraffic
    user_upt_mbps: list[float | None]  #: (user,) each user's UPT; None for a user with no file
    file_rows: int  #: the rows of files.csv, which has the warm-up too


@final
class SlotSummary(_Run, Bursty):
    """Of a run over time."""

    kind: Literal["slots"]
    slots: int  #: how many ran, with the warm-up
    warm_up_slots: int
    keep_slots: bool  #: whether there is a slots.npz
    throughput: Throughput
    user_throughput_mbps: list[float]  #: (user,) each user's throughput
    unreachable_users: NotRequired[int]  #: under `nr`, how many are too weak for any block in most slots
    iterations: None
    backhaul: SlotBackhaul


#: `"kind" in summary` tells the two apart, for mypy too, since both are final.
RunSummary = SnapshotSummary | SlotSummary


class Averaged(TypedDict):
    """One choice over the drops of a study. It also has a key for each of its metrics."""

    choice: NotRequired[str]
    algorithm: NotRequired[str]
    protocol: NotRequired[str | None]
    goal: str  #: "rate" or "power"
    drops: int  #: how many are averaged
    missed_targets: int  #: how many of those miss an SINR target


class ChoiceRow(Averaged):
    """Of a comparison. A metric NAME is a number or None, with NAME_ci95, NAME_low and NAME_high."""

    status: str  #: the most frequent status
    folder: str | None  #: that of its run on the first drop, if that has a result
    note: str | None  #: its warnings, or why it was refused or failed


class GridPoint(Averaged):
    """Of a sweep. A metric is a dict of its `mean`, `ci95`, `low` and `high`."""

    settings: dict[str, Any]  #: the varied values, by key
    algorithm_sha256: NotRequired[str | None]
    statuses: dict[str, int]  #: how many runs ended with each
    below_baseline: NotRequired[int]  #: of the averaged snapshots, how many delivered less than theirs
    probed: NotRequired[int]
    below_probe: NotRequired[int]  #: how many of the probed ones fell short of the probe
    baseline: NotRequired[str | None]  #: over time, the choice that its gains are against


class Ranking(TypedDict, total=False):
    """How a study over time is judged."""

    baseline: str | None  #: the choice that all gains are against, if there is one
    rank_by: str  #: "geometric-mean", "mean" or "edge"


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
    results: list[ChoiceRow]  #: the rows of results.csv
    pairs: list[Pair]  #: empty for one drop
    verdict: NotRequired[str]


class SweepSummary(StudySummary, Contests):
    """The rows behind its means are in results.csv."""

    kind: Literal["sweep"]
    varied: list[str]  #: the keys that tell the points apart
    rows: int  #: drops times points
    reused: int  #: rows from an earlier attempt
    keep: NotRequired[list[str]]  #: "users", "precoders"
    points: list[GridPoint]  #: each also has its metrics, as dicts of `mean`, `ci95`, `low` and `high`
    hosts: list[str]  #: those that computed a row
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
    figure: str  #: the name of its figure


class ReproductionSummary(TypedDict):
    """Of `beamhaul reproduce`."""

    format: int
    kind: Literal["reproduction"]
    quick: bool  #: whether it ran on fewer drops and powers
    figures: list[FigureEntry]
    claims: list[ClaimEntry]
    warnings: list[str]
    versions: Versions
