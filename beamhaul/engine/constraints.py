"""How a run stands against its budgets and targets: the summary's fields, and their warnings."""

from collections.abc import Iterable, Iterator

import numpy as np

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.power.demand import Demand
from beamhaul.algorithms.power.least_power import out_of_reach
from beamhaul.algorithms.power.rates.proof import prove
from beamhaul.engine.observer import Observer
from beamhaul.engine.plan import SnapshotPlan
from beamhaul.results.metrics import TARGETS_MET
from beamhaul.results.summaries import SnapshotSummary
from scenarios.arrays import Real, ratio
from scenarios.errors import plural, shorten
from scenarios.normalised.normalising import normalise
from scenarios.normalised.stacking import for_solvers
from scenarios.problem import Problem
from scenarios.problem.groups import exceeds

#: A gap to the lower bound is stated only if no rate target is missed by more than this share.
_SHORTFALL = 1e-6
#: Said of a method without messages.
SCALED = "its precoders are scaled into those budgets. spca, spca-fast and wmmse take them as a constraint."


def against_constraints(
    plan: SnapshotPlan, observer: Observer, summary: SnapshotSummary, sinr: Real
) -> list[str]:
    """Fill in the fields on targets, and return the warnings.

    Rate targets are judged on the true channel, with no message.
    """
    streams, infeasible = plan.streams, summary["status"] == "infeasible"
    warnings = list(_about_antennas(plan, summary))
    if plan.algorithm.goal != "power":
        return warnings
    if streams.rates is None:
        reached, target, what = sinr, np.asarray(plan.problem.sinr_target), "stream has {:.1%} of its SINR"
    else:
        reached, target = np.array(summary["user_rates"]), streams.rates.target
        what = "user has {:.1%} of its rate"
    worst = float(ratio(np.minimum(reached, target), target)[target > 0].min(initial=1.0))
    summary["targets"] = "SINR" if streams.rates is None else "rate"
    summary["worst_target_ratio"] = worst
    if worst < TARGETS_MET and not infeasible:
        warnings.append(f"Targets are missed: one {what.format(worst)} target.")
    if streams.rates is None:
        return warnings + (list(_why_infeasible(plan)) if infeasible else [])

    budgeted = plan.scenario.algorithm.enforce_budget
    proof = prove(normalise(plan.problem, "power", budgeted), budgeted, observer.findings)
    if infeasible:
        users = (
            np.flatnonzero(observer.findings.get("at_fault", target)) if proof.users is None else proof.users
        )
        summary["users_at_fault"] = users.tolist()
        summary["infeasibility_proven"] = proof.cause is not None
        whose = f"the rate targets of {_named('user', users)} (counted from 0)"
        verdict = (
            f"It is proven that {whose} cannot be met: {proof.cause}."
            if proof.cause
            else f"No precoders were found that meet {whose}. It is not proven that there are none."
        )
        warnings.append(f"{verdict} Lower algorithm.rate_target for them, or give them more subcarriers.")
    elif proof.cause is None:
        summary["lower_bound_w"] = proof.lower_bound_w
        if worst > 1 - _SHORTFALL and proof.lower_bound_w > 0:
            summary["gap"] = summary["total_power_w"] / proof.lower_bound_w - 1
    return warnings


def over_budget(problem: Problem, antenna_power_w: Real) -> tuple[list[int], list[list[int]]]:
    """The base stations and the pairs [bs, antenna] that spend too much, of `antenna_power_w` (bs, antenna).

    A base station answers for its antennas too.
    """
    budget_w = np.inf if problem.antenna_power_w is None else problem.antenna_power_w
    antennas = exceeds(antenna_power_w, budget_w)
    stations = exceeds(antenna_power_w.sum(axis=1), problem.power_w)
    return np.flatnonzero(stations | antennas.any(axis=1)).tolist(), np.argwhere(antennas).tolist()


def _about_antennas(plan: SnapshotPlan, summary: SnapshotSummary) -> Iterator[str]:
    if over := [f"{antenna} of bs{station}" for station, antenna in summary["antenna_budgets_exceeded"]]:
        remedy = " Set algorithm.enforce_budget to keep to it." if plan.algorithm.goal == "power" else ""
        yield f"network.antenna_power_w is exceeded at {_named('antenna', over)}.{remedy}"
    if plan.streams.groups is not None and plan.algorithm.is_formula:
        yield scaled(plan.scenario.algorithm)


def scaled(settings: AlgorithmSettings) -> str:
    """The warning for a method that has no use for groups of antennas."""
    budgets = "a budget per sector" if settings.cluster == "site" else "network.antenna_power_w"
    return f"{settings.name} does not optimise under {budgets}: {SCALED}"


def _named(noun: str, items: Iterable[object]) -> str:
    names = [str(item) for item in items]
    return f"{plural(len(names), noun)} {shorten(names)}"


def _why_infeasible(plan: SnapshotPlan) -> Iterator[str]:
    """Judged on the stations' own CSI, whichever node gave the verdict."""
    budgeted = plan.scenario.algorithm.enforce_budget
    beyond = out_of_reach(Demand(for_solvers(plan.known, "power", budgeted, plan.streams)))
    if beyond.any():
        yield (
            f"No power meets the SINR targets on {_named('subcarrier', np.flatnonzero(beyond))} "
            f"(of {len(beyond)}, counted from 0). Lower the targets, or schedule fewer users there."
        )
    elif budgeted:
        yield "Every subcarrier can meet its SINR targets, but not within the power budgets."
