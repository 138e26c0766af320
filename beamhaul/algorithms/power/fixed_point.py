"""The loop of the central fixed points, `duality` and `jbpa`."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.power.control import CEILING, ControlStep, check
from beamhaul.algorithms.power.demand import Demand
from beamhaul.algorithms.power.least_power import excess, least_power
from coordinator.driver import Iterate, Task
from scenarios.arrays import Real, ratio
from scenarios.normalised.streams import by_station, by_subcarrier
from scenarios.normalised.uplink import downlink_powers

#: Targets that no beams have met by this iteration are checked, since divergence can be as slow as it likes.
_DOUBT_AT = 8

#: The next downlink powers (M, N, L), from a step and the interference plus noise at the last ones.
Downlink = Callable[[Demand, ControlStep, Real], Real]


def iterate(task: Task, start_w: float, downlink: Downlink) -> Iterator[Iterate]:
    """Iterate the uplink powers and, by `downlink`, the downlink powers, both from `start_w` a stream."""
    demand, cells = Demand(task.streams), task.streams.cells
    tolerance = task.settings.tolerance or 0.0
    doubt_at = min(_DOUBT_AT, task.settings.max_iterations or _DOUBT_AT)
    powers: Real = np.where(demand.target > 0, min(start_w / demand.unit_w, CEILING), 0.0)
    uplink = by_subcarrier(powers)
    for iteration in count(1):
        step = ControlStep(demand, uplink)
        if demand.hopeless or (iteration == doubt_at and not _feasible(demand, step)):
            yield Iterate(task.streams.start(), status="infeasible")
            return
        previous = powers
        powers = downlink(demand, step, by_station(1.0 + step.caused(previous).sum(0), cells))
        uplink = by_subcarrier(step.uplink)
        beams = demand.restore(step.beams(powers))
        residual = _apart(powers, previous)
        # A small step is necessary and cheap to see, but where convergence is slow it is not a small error.
        if residual <= tolerance:
            exact = downlink_powers(step.signal, step.leak, demand.target)[0]
            residual = max(_apart(powers, exact) + excess(demand, step.receivers), demand.shortfall(beams))
        yield Iterate(beams, residual=residual)


def _feasible(demand: Demand, step: ControlStep) -> bool:
    met = downlink_powers(step.signal, step.leak, demand.target)[1]
    return bool(met.all()) or least_power(demand) is not None


def _apart(powers: Real, others: Real) -> float:
    """The largest distance between two sets of powers on a subcarrier, as a share of its total."""
    total = np.maximum(powers, others).sum(axis=(0, 2))
    return float(ratio(abs(powers - others).sum(axis=(0, 2)), total).max())


FIXED_POINT = Contract(
    goal="power", supports=(Feature.SINR_TARGET,), check=check, max_iterations=2000, tolerance=1e-6
)
