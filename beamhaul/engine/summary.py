"""summary.json: what a finished run amounts to."""

from collections.abc import Iterator, Sequence

import numpy as np

from backhaul.network import Network
from backhaul.scheduler import Scheduler
from beamhaul.engine.appraisal import appraise
from beamhaul.engine.constraints import against_constraints, over_budget
from beamhaul.engine.needed_load import NeededLoad
from beamhaul.engine.observer import Observer
from beamhaul.engine.plan import SnapshotPlan
from beamhaul.results.folders import FORMAT
from beamhaul.results.gains import starved_users
from beamhaul.results.messages import traffic
from beamhaul.results.result import Iteration
from beamhaul.results.summaries import SnapshotSummary
from scenarios.arrays import Real
from scenarios.problem.groups import antenna_power
from scenarios.problem.scorer import rates

#: Where peers disagree on why they stopped, the first of these stands.
_WORST_FIRST = ("infeasible", "solver_failed", "degraded", "time_limit", "max_iterations", "converged")


def summarise(
    plan: SnapshotPlan,
    observer: Observer,
    scheduler: Scheduler,
    network: Network,
    history: Sequence[Iteration],
    sinr: Real,
) -> SnapshotSummary:
    """All of the summary that does not depend on the engine."""
    problem, scheduled = plan.problem, plan.problem.schedule >= 0
    common = observer.summary(_incidents(scheduler, network))

    served = problem.schedule[scheduled]
    user_rates = np.bincount(served, rates(sinr[scheduled]), len(problem.weights)).astype(np.float64)
    precoders = observer.precoders
    antenna_power_w, data = antenna_power(precoders), NeededLoad(plan, precoders, sinr)
    power_w = antenna_power_w.sum(axis=1)
    stations_over, antennas_over = over_budget(problem, antenna_power_w)
    held = [row for row in history if row.delivered_rate is not None]
    peak = max(held, key=lambda row: row.delivered_rate or 0.0)
    rate = held[-1].weighted_sum_rate
    knew_the_channel = plan.neighbourhoods.whole and not (
        plan.estimated or plan.scenario.backhaul.csi_bits or observer.coordinator_lost_a_station
    )
    upper_bound = observer.upper_bound if knew_the_channel else None

    summary: SnapshotSummary = {
        "format": FORMAT,
        "status": _status(observer, scheduler, common["incidents"]),
        **common,
        "iterations": history[-1].iteration,
        "weighted_sum_rate": rate,
        "sum_rate": float(user_rates.sum()),
        "user_rates": user_rates.tolist(),
        "power_w": power_w.tolist(),
        "total_power_w": float(power_w.sum()),
        "start_rate": history[0].weighted_sum_rate,
        "upper_bound": upper_bound,
        "gap": upper_bound / rate - 1 if upper_bound is not None and rate > 0 else None,
        "delivered_rate": held[-1].delivered_rate or 0.0,
        "peak_iteration": peak.iteration,
        "peak_delivered_rate": peak.delivered_rate or 0.0,
        "backhaul": {
            "latency_s": observer.latency_ns / 1e9,
            "patience_s": plan.patience_ns / 1e9,
            "data_load_mbps": data.station_mbps,
            **traffic(network.ledger),
        },
        "antenna_power_w": antenna_power_w.tolist(),
        "budgets_exceeded": stations_over,
        "antenna_budgets_exceeded": antennas_over,
        # For `against_constraints` to fill in, if power is minimised.
        "targets": None,
        "worst_target_ratio": None,
        "lower_bound_w": None,
        "users_at_fault": None,
        "infeasibility_proven": None,
        # For `appraise`, if it is not.
        "water_filling_rate": None,
        "baseline": None,
        "gain_over_baseline": None,
        "probe": None,
        "starved_users": starved_users(user_rates),
        "warnings": [],
        **observer.computing(),
    }
    breaches = against_constraints(plan, observer, summary, sinr)
    shortfalls = appraise(plan, observer, summary)
    summary["warnings"] = [*observer.warnings, *breaches, *_warnings(plan, observer, summary), *shortfalls]
    summary["warnings"] += data.warnings()
    return summary


def _status(observer: Observer, scheduler: Scheduler, incidents: Sequence[str]) -> str:
    if observer.proven_infeasible:
        return "infeasible"
    if scheduler.cut_short():
        return "deadline"
    return "degraded" if incidents else min(observer.statuses, key=_WORST_FIRST.index)


def _warnings(plan: SnapshotPlan, observer: Observer, summary: SnapshotSummary) -> Iterator[str]:
    """What the status and the figures alone would leave a reader to misjudge."""
    status, backhaul = summary["status"], plan.scenario.backhaul
    if "solver_failed" in observer.statuses and status != "solver_failed":
        yield "A solver failed as well, so the run ended early."
    if status == "infeasible" and (plan.estimated or backhaul.csi_bits):
        known = "estimated" if plan.estimated else "quantised"
        yield f"The targets are infeasible on the {known} channels, and may not be on the true ones."
    if plan.algorithm.goal == "power" and not plan.neighbourhoods.whole:
        yield (
            "Base stations outside a neighbourhood count as mean interference at their full budgets, so the "
            "power, and any verdict of infeasibility, hold for that model alone. Leave algorithm.neighbours "
            "out for the least power."
        )
    if observer.upper_bound is not None:
        if summary["upper_bound"] is None:
            yield "No upper bound is given: the coordinator did not know the true channel."
        elif backhaul.precoder_bits:
            yield "The gap includes what backhaul.precoder_bits cost, after the search had ended."


def _incidents(scheduler: Scheduler, network: Network) -> list[tuple[int, str]]:
    """What was given up for lost, beside the nodes' time-outs."""
    events = [
        (
            time_ns,
            f"the link {link.source}->{link.target} gave up retransmitting "
            f"the `{message.kind}` message of round {message.round}",
        )
        for time_ns, link, message in network.abandoned
    ]
    return events + [(since_ns, f"{name} crashed") for name, (since_ns, _) in scheduler.crashed().items()]
