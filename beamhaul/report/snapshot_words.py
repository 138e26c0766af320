"""What a snapshot bought and what it paid, in words that are true for every status."""

from collections.abc import Iterator

from beamhaul.report.page import Card
from beamhaul.report.words import RATE_NOTE, listed, percent, watts
from beamhaul.results import gains
from beamhaul.results.metrics import METRICS, minimises_power, misses_targets, sends_messages
from beamhaul.results.result import GIVEN
from beamhaul.results.statistics import SAME
from beamhaul.results.summaries import SnapshotSummary
from beamhaul.units import show_bytes, show_mean, show_number, show_time
from scenarios.errors import counted

_ENDINGS = {
    "converged": "It converged after {count}.",
    "max_iterations": "It stopped at its limit of {count}, without having converged.",
    "stalled": "It stalled after {count}, short of the gap that was asked for.",
    "time_limit": "It stopped at its time limit, after {count}.",
    "deadline": "The deadline ended the run after {count}; each base station kept the last precoders it had.",
    "degraded": "The run ended degraded after {count}: a node timed out, or a link dropped a message.",
    "solver_failed": "The solver failed after {count}.",
    "infeasible": "Lower algorithm.sinr_target_db, or the targets in the problem file.",
}
_OPENINGS = {
    "deadline": "Cut short by the deadline, ",
    "degraded": "In a degraded run, ",
    "solver_failed": "After its solver failed, ",
}


def ending(summary: SnapshotSummary, max_iterations: int | None) -> str:
    """The status, or "stalled" for a search that could go no further before its limit of iterations."""
    early = summary["status"] == "max_iterations" and summary["iterations"] < (max_iterations or 0)
    return "stalled" if early else summary["status"]


def _targets(summary: SnapshotSummary) -> str:
    """Their kind. The first release had only one."""
    return summary.get("targets") or "SINR"


def _aged(summary: SnapshotSummary) -> bool:
    rate = summary["weighted_sum_rate"]
    return abs(summary["delivered_rate"] - rate) > SAME * rate


def headline(summary: SnapshotSummary, updated: bool) -> str:
    """The outcome. `updated` is whether the base stations held any iterate after the start."""
    rate, baseline = summary["weighted_sum_rate"], gains.baseline_of(summary)
    if summary["status"] == "infeasible":
        if summary.get("infeasibility_proven") is False:
            return f"{summary['algorithm']} found no precoders that meet the rate targets."
        return f"{summary['algorithm']} found that the {_targets(summary)} targets cannot be met."
    if not updated:
        outcome = "gave the base stations no new precoders"
    elif minimises_power(summary):
        verb = "missed" if misses_targets(summary) else "met"
        outcome = f"{verb} the {_targets(summary)} targets with {watts(summary['total_power_w'])}"
        if over := summary["budgets_exceeded"]:
            outcome += f" and {counted(len(over), 'station')} over budget"
    elif not rate:
        outcome = "ended with a weighted sum rate of zero"
    elif baseline:
        aged = " on the aged channel" if _aged(summary) else ""
        delivered = summary["delivered_rate"]
        change = gains.gain_in_words(delivered, baseline)
        outcome = f"delivered {show_number(delivered)} bit/s/Hz{aged}, {change} against the baseline"
    else:
        outcome = f"reached a weighted sum rate of {show_number(rate)} bit/s/Hz"
    subject = "The given precoders" if summary["algorithm"] == GIVEN else summary["algorithm"]
    return f"{_OPENINGS.get(summary['status'], '')}{subject} {outcome}."


def remarks(summary: SnapshotSummary, limit: int | None, updated: bool, budget_w: float) -> Iterator[str]:
    """How it ended, and how to read the figures. `limit` is algorithm.max_iterations."""
    status, power = summary["status"], minimises_power(summary)
    if summary["algorithm"] == GIVEN:
        yield "The precoders were computed elsewhere."
    elif not sends_messages(summary["protocol"]) and status == "converged":
        yield "Each base station computed its precoders alone."
    elif users := summary.get("users_at_fault"):
        yield f"Lower algorithm.rate_target for these users: {listed([str(user) for user in users])}."
    else:
        yield _ENDINGS[ending(summary, limit)].format(count=counted(summary["iterations"], "iteration"))
    if not updated:
        yield "The figures are those of the uncoordinated start."
    elif status == "infeasible":
        yield "The figures are those of the precoders that the base stations were left with."
    elif power:
        yield f"The budgets add up to {watts(budget_w)}."
    if baseline := gains.baseline_of(summary):
        best = ", the best method that sends no message" if "baseline" in summary else ""
        yield f"The baseline is {baseline.name}{best}, with {show_number(baseline.rate)} bit/s/Hz."
        if _aged(summary):
            yield (
                "A snapshot's baseline is evaluated on the channel before it has aged. Set time.slots to "
                "age both alike."
            )
    if starved := gains.starvation(summary):
        yield starved
    if over := summary["budgets_exceeded"]:
        yield f"Over budget: {listed([f'bs{index}' for index in over])}."
    if summary["upper_bound"] is not None:
        bound = show_number(summary["upper_bound"])
        yield f"For this schedule and these budgets, the proven upper bound is {bound} bit/s/Hz."
    if _aged(summary) and not power and summary["peak_delivered_rate"] > summary["delivered_rate"]:
        peak = f"{show_number(summary['peak_delivered_rate'])} bit/s/Hz"
        yield f"The delivered rate peaks earlier, at iteration {summary['peak_iteration']}: {peak}."
    yield RATE_NOTE


def cards(summary: SnapshotSummary, updated: bool, budget_w: float) -> Iterator[Card]:
    """The main figures. `budget_w` is the sum of all budgets."""
    rate, baseline = summary["weighted_sum_rate"], gains.baseline_of(summary)
    if minimises_power(summary):
        value, unit = watts(summary["total_power_w"]).split()
        yield Card("Total power", value, unit, f"budgets: {watts(budget_w)}")
    elif baseline and baseline.rate:
        gain = show_mean(summary["delivered_rate"] / baseline.rate - 1, None, "%", "+")
        yield Card("Gain over baseline", gain[:-1], "%", f"against {baseline.name}")
    yield from _costs(summary, updated)
    if (reached := summary["worst_target_ratio"]) is not None:
        who = "user" if _targets(summary) == "rate" else "stream"
        yield Card(f"Worst {who}", percent(reached)[:-1], "%", f"of its {_targets(summary)} target")
    if (bound_w := summary.get("lower_bound_w")) is not None:
        value, unit = watts(bound_w).split()
        gap = "" if summary["gap"] is None else f"; gap: {percent(summary['gap'])}"
        yield Card("Lower bound", value, unit, f"proven{gap}")

    def against(value: float) -> str:
        return f"{gains.gain_in_words(value, baseline)} against the baseline" if baseline else ""

    yield Card("Weighted sum rate", show_number(rate), "bit/s/Hz", against(rate))
    if _aged(summary):
        delivered = summary["delivered_rate"]
        detail = ": ".join(filter(None, ("on the aged channel", against(delivered))))
        yield Card("Delivered rate", show_number(delivered), "bit/s/Hz", detail)
    if baseline:
        yield Card("Baseline", show_number(baseline.rate), "bit/s/Hz", f"{baseline.name}, with no messages")
    if summary["gap"] is not None and summary["upper_bound"] is not None:
        share = f"{percent(1 / (1 + summary['gap']))} of it reached; gap: {percent(summary['gap'])}"
        yield Card("Upper bound", show_number(summary["upper_bound"]), "bit/s/Hz", share)
    if gains.starvation(summary):
        users = f"of {len(summary['user_rates']):,}"
        yield Card("Starved users", f"{summary['starved_users']:,}", users, "under 1% of the mean rate")


def _costs(summary: SnapshotSummary, updated: bool) -> Iterator[Card]:
    backhaul = summary["backhaul"]
    transmissions = counted(backhaul["messages"], "transmission")
    value, unit = show_bytes(backhaul["wire_bytes"]).split()
    yield Card("Backhaul traffic", value, unit, f"in {transmissions}")
    if data_mbps := backhaul.get("data_load_mbps"):
        title = METRICS["data_load_mbps"].title
        yield Card(title, show_number(data_mbps, 3), "Mb/s", "what joint transmission needs at these rates")
    if updated:
        value, unit = show_time(backhaul["latency_s"]).split()
        yield Card("Time to final precoders", value, unit, "simulated")
