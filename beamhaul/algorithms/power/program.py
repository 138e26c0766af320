"""Power minimisation by one convex program: what to solve when budgets bind, and which answers to believe.

No solver is asked whether a program is feasible, since that verdict depends on its tolerances. Targets are
checked by `least_power`. Budgets are checked by a program that always has a solution, the least largest load,
whose multipliers must then prove that the load is above 1.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.power.beam_basis import BeamBasis
from beamhaul.algorithms.power.demand import SHORTFALL, Demand
from beamhaul.algorithms.power.least_power import least_power
from coordinator.driver import Iterate, Task
from scenarios.arrays import Complex, Real, ratio, squared, strength
from scenarios.normalised import uplink
from scenarios.normalised.streams import by_subcarrier, spent
from scenarios.problem.groups import Groups

#: How far, relatively, recomputed power may be above the least that a solver claims.
_SLACK = 2e-5
#: The share by which a program may overstep budgets, since a rate method's SINRs leave no room in them.
_LEEWAY = SHORTFALL / 4

ONE_PROGRAM = Contract(goal="power", supports=(Feature.SINR_TARGET, Feature.ENFORCE_BUDGET), max_iterations=1)


@dataclass(frozen=True)
class PowerProgram:
    """Meet the targets with the least weighted total power, or else the least largest load on `level`."""

    demand: Demand
    basis: BeamBasis
    noise: Real  #: (J,) the noise amplitude of each stream, on the scale of `basis.heard`
    weight: Real  #: (N,) what power counts for on each subcarrier
    level: Groups | None
    limit: Groups | None  #: the budgets that must be kept

    def cost(self, beams: Complex) -> float:
        """The objective, which is about 1 near the reference."""
        if self.level is None:
            return float(squared(beams).sum(axis=(0, 2, 3)) @ self.weight)
        return float(self.level.loads(beams).max())


class Answer(NamedTuple):
    """A point that a solver calls optimal, or nearly."""

    coordinates: Complex  #: (J, T)
    cost: float
    shares: Real  #: (M, G) the multipliers of the levels, if there are any


#: Gives the answer of one solver after another.
Solver = Callable[[Task, PowerProgram], Iterator[Answer]]


def pose(
    demand: Demand, power: Real, interference: Real, level: Groups | None, limit: Groups | None
) -> PowerProgram:
    """The program scaled to a reference: each stream's power, and its interference plus noise (M, N, L)."""
    amplitude = (demand.target > 0) / np.sqrt(interference)
    basis = BeamBasis(demand.streams, power, by_subcarrier(amplitude))
    total = power.sum(axis=(0, 2))
    # Without limits subcarriers are independent, so weights keep the optimum and resolve the weakest too.
    unit = total * np.count_nonzero(total) if limit is None else np.full_like(total, total.sum())
    return PowerProgram(demand, basis, amplitude[basis.present], ratio(1.0, unit), level, limit)


def solved(task: Task, solver: Solver, *, largest: bool) -> Iterator[Iterate]:
    """The one iterate: the least total watts, or the least at the station that spends most."""
    yield _minimise(task, solver, largest)


def _minimise(task: Task, solver: Solver, largest: bool) -> Iterate:
    streams, enforced = task.streams, task.settings.enforce_budget
    demand = Demand(streams)
    infeasible = Iterate(streams.start(), status="infeasible")
    reference = least_power(demand)
    if reference is None:
        return infeasible
    sending = spent(reference) > 0
    if not sending.any():
        return Iterate(demand.restore(reference), status="converged")
    if enforced and not demand.budget[sending].all():
        return infeasible

    antennas = reference.shape[3]
    level = None
    if largest:
        in_sector = np.eye(streams.sectors, dtype=np.bool_).repeat(antennas // streams.sectors, axis=1)
        level = Groups.of(in_sector, np.where(sending, 1.0, np.inf)[:, None].repeat(streams.sectors, axis=1))
    budget = demand.streams.groups or Groups.whole(demand.budget, antennas)
    budget = budget.scaled(np.where(sending, 1.0, np.inf))
    beams, _ = _solve(task, solver, demand, reference, level, None)
    if enforced and (beams is None or budget.loads(beams).max() > 1 + _LEEWAY):
        even, bound = _least_load(demand, budget, np.ones(budget.by_owner.shape[:2]))
        if bound > 1 + _LEEWAY:
            return infeasible
        beams, shares = _solve(task, solver, demand, reference if even is None else even, budget, None)
        if beams is not None:
            reference, load = beams, budget.loads(beams).max()
            if load > 1 and _least_load(demand, budget, shares)[1] > 1 + _LEEWAY:
                return infeasible
            beams, _ = _solve(task, solver, demand, reference, level, budget.scaled(max(1.0, load + _LEEWAY)))
    restored = demand.restore(reference if beams is None else beams)
    if enforced:
        restored = streams.into_budget(restored)
    met = beams is not None and demand.shortfall(restored) <= SHORTFALL
    return Iterate(restored, status="converged" if met else "solver_failed")


def _solve(
    task: Task, solver: Solver, demand: Demand, reference: Complex, level: Groups | None, limit: Groups | None
) -> tuple[Complex | None, Real]:
    """The first answer that stands up to recomputing, and its `shares`.

    With neither level nor limit, `reference` must be the beams of least total power.
    """
    attempt = 0
    # Under a limit the reference may be far from the optimum, and a poor answer is then the better scale.
    scalings = 1 if limit is None else 2
    for _ in range(scalings):
        power = strength(reference)
        scaled = None if level is None else level.scaled(level.loads(reference).max())
        program = pose(demand, power, demand.streams.received(reference)[1], scaled, limit)
        for answer in solver(task, program):
            raw = program.basis.beams(answer.coordinates)
            exact, met = uplink.downlink(demand.streams, raw, demand.target)
            # Near the edge of feasibility, missing a target by 1e-9 can save a large share of the power.
            if not met.all() or program.cost(raw) < program.cost(exact) * (1 - _SLACK):
                raw = exact
            least = program.cost(reference) if level is None and limit is None else answer.cost
            for beams in (exact, raw):
                if _stands(program, beams, least):
                    if attempt:
                        task.watch.counts["solver_retries"] += 1
                    return beams, answer.shares
            attempt += 1
            if limit is not None and met.all():
                reference = exact

    load = spent(reference)[:, None] if level is None else level.loads(reference)
    shares = np.where(load == load.max(), 1.0, 0.0)
    if limit is None and (
        level is None or load.max() <= _least_load(demand, level, shares)[1] * (1 + _LEEWAY)
    ):
        task.watch.counts["fallbacks"] += 1
        task.watch.warn("No conic solver gave an accurate answer, so the beams come from uplink duality.")
        return reference, shares
    return None, shares


def _stands(program: PowerProgram, beams: Complex, least: float) -> bool:
    demand = program.demand
    return (
        program.cost(beams) <= least * (1 + (_SLACK if program.level is None else _LEEWAY))
        and (program.limit is None or program.limit.loads(beams).max() <= 1 + _LEEWAY / 2)
        and demand.shortfall(demand.restore(beams)) <= _LEEWAY / 2
    )


def _least_load(demand: Demand, level: Groups, shares: Real) -> tuple[Complex | None, float]:
    """The beams with the least mean load, weighted by `shares` (M, G), and that mean.

    No beams have a smaller largest load, and the best shares make that bound tight.
    """
    cost = level.by_owner
    shares = shares * cost.any(axis=2)
    shares = np.maximum(shares / shares.max(), _LEEWAY / 10 / shares.size) * cost.any(axis=2)
    price = np.einsum("mg,mgt->mt", shares, cost).reshape(level.usable.shape)
    # Channels over the root of each antenna's price turn priced power into plain power.
    stretch = np.sqrt(price.max() / np.where(price > 0, price, price.max()))[:, None, None]
    priced = Demand(replace(demand.streams, gain=demand.streams.gain * stretch, groups=None))
    best = least_power(priced)
    if best is None:
        return None, 0.0
    beams = priced.restore(best) * stretch
    return beams, float((shares * level.loads(beams)).sum() / shares.sum())
