"""Power minimisation by one convex program: what to solve when budgets bind, and which answers to believe.

No solver is asked whether a program is feasible, since that verdict depends on its tolerances. Targets are
checked by `least_power`, and budgets by a program that always has a solution: the least largest load.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from basestation import uplink
from basestation.beam_basis import BeamBasis
from basestation.demand import SHORTFALL, Demand
from basestation.least_power import least_power
from coordinator.driver import Iterate, Task
from scenarios.arrays import Complex, Real, ratio, squared
from scenarios.streams import by_subcarrier, spent

#: How far, relatively, recomputed power may be above the least that a solver claims.
_SLACK = 2e-5
#: The share by which a program may overstep budgets, since a rate method's SINRs leave no room in them.
_LEEWAY = SHORTFALL / 4
#: How far above the optimum an answer may be that its solver calls nearly optimal.
_DOUBT = 1e-3


@dataclass(frozen=True)
class Program:
    """Meet the targets with the least weighted total power, or else the least largest power / `level`."""

    demand: Demand
    basis: BeamBasis
    noise: Real  #: (J,) the noise amplitude of each stream, on the scale of `basis.heard`
    weight: Real  #: (N,) what power counts for on each subcarrier
    level: Real | None  #: (M,)
    limit: Real | None  #: (M,) the most that each station may spend

    def cost(self, beams: Complex) -> float:
        """The objective, which is about 1 near the reference."""
        if self.level is None:
            return float(squared(beams).sum(axis=(0, 2, 3)) @ self.weight)
        return float(ratio(spent(beams), self.level).max())


class Answer(NamedTuple):
    """A point that a solver calls optimal, or nearly."""

    coordinates: Complex  #: (J, T)
    cost: float
    accurate: bool  #: optimal to the solver's full precision


#: Gives the answer of one solver after another.
Solver = Callable[[Task, Program], Iterator[Answer]]


def pose(demand: Demand, power: Real, interference: Real, level: Real | None, limit: Real | None) -> Program:
    """The program scaled to a reference: each stream's power, and its interference plus noise (M, N, L)."""
    amplitude = (demand.target > 0) / np.sqrt(interference)
    basis = BeamBasis(demand.streams, power, by_subcarrier(amplitude))
    total = power.sum(axis=(0, 2))
    # Without limits subcarriers are independent, so weights keep the optimum and resolve the weakest too.
    weight = ratio(
        1.0, total * np.count_nonzero(total) if limit is None else np.full_like(total, total.sum())
    )
    if level is not None:
        level = level * ratio(power.sum(axis=(1, 2)), level).max()
    return Program(demand, basis, amplitude[basis.present], weight, level, limit)


def minimise(task: Task, solver: Solver, *, largest: bool) -> Iterate:
    """The beams with the least total watts, or the least at the station that spends most."""
    streams, enforced = task.streams, task.settings.enforce_budget
    demand = Demand(streams)
    infeasible = Iterate(streams.start(), status="infeasible")
    reference = least_power(demand)
    if reference is None:
        return infeasible
    if not reference.any():
        return Iterate(demand.restore(reference), status="converged")
    budget = demand.budget * (spent(reference) > 0)
    if enforced and (
        spent(reference)[budget == 0].any() or spent(reference).sum() > budget.sum() * (1 + _LEEWAY)
    ):
        return infeasible

    level = np.ones(streams.cells) if largest else None
    beams, _ = _solve(task, solver, demand, reference, level, None)
    if enforced and (beams is None or (spent(beams) > budget * (1 + _LEEWAY)).any()):
        beams, accurate = _solve(task, solver, demand, reference, budget, None)
        if beams is not None:
            load = ratio(spent(beams), budget).max()
            if load > 1 + (2 * _LEEWAY if accurate else _DOUBT):
                return infeasible
            reference = beams
            beams, _ = _solve(task, solver, demand, reference, level, budget * max(1.0, load + _LEEWAY))
    restored = demand.restore(reference if beams is None else beams)
    if enforced:
        restored = streams.into_budget(restored)
    solved = beams is not None and demand.shortfall(restored) <= SHORTFALL
    return Iterate(restored, status="converged" if solved else "solver_failed")


def _solve(
    task: Task, solver: Solver, demand: Demand, reference: Complex, level: Real | None, limit: Real | None
) -> tuple[Complex | None, bool]:
    """The first answer that stands up to recomputing, and whether its solver calls it accurate.

    One that does not stand up still scales a second try.
    """
    attempts = 0
    for _ in range(2):
        power = squared(reference).sum(-1)
        program = pose(demand, power, demand.streams.received(reference)[1], level, limit)
        for answer in solver(task, program):
            raw = program.basis.beams(answer.coordinates)
            exact, met = uplink.downlink(demand.streams, raw, demand.target)
            # Without weights and limits the reference is the optimum itself.
            least = min(answer.cost, 1.0) if level is None and limit is None else answer.cost
            for beams in (np.where(met[:, None, None], exact, raw), raw):
                if _stands(program, beams, least):
                    if attempts:
                        task.watch.counts["solver_retries"] += 1
                    return beams, answer.accurate
            attempts += 1
            if met.all() and (level is not None or limit is not None):
                reference = exact
    return None, False


def _stands(program: Program, beams: Complex, least: float) -> bool:
    demand = program.demand
    return (
        program.cost(beams) <= least * (1 + (_SLACK if program.level is None else _LEEWAY))
        and (program.limit is None or bool((spent(beams) <= program.limit * (1 + _LEEWAY / 2)).all()))
        and demand.shortfall(demand.restore(beams)) <= _LEEWAY / 2
    )
