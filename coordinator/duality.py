"""`duality`: the least total watts by the virtual uplink's fixed point q ← target / G(q), from q = 0.

Each iteration's beams are the uplink receivers, at the downlink powers that meet the targets exactly. On a
subcarrier whose receivers cannot meet them yet, the powers take one step of power control instead.
"""

from collections.abc import Iterator

import numpy as np

from basestation.demand import Demand
from basestation.power_control import CEILING, Step, check
from basestation.uplink import downlink_powers
from coordinator import fixed_point
from coordinator.driver import Iterate, Task
from scenarios.arrays import Real

__all__ = ["check", "iterates"]


def iterates(task: Task) -> Iterator[Iterate]:
    """One step of the uplink powers each."""
    return fixed_point.iterate(task, 0.0, _downlink)


def _downlink(demand: Demand, step: Step, interference: Real) -> Real:
    exact, met = downlink_powers(step.signal, step.leak, demand.target)
    return np.where(met[:, None], np.minimum(exact, CEILING), step.asked(interference))
