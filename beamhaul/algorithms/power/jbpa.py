"""`jbpa`: joint beamforming and power allocation, after Rashid-Farrokhi, Liu and Tassiulas.

Each iteration takes the best uplink receivers as beams, then one step of power control in the virtual uplink
and one in the downlink. The targets are met only in the limit.

Source: F. Rashid-Farrokhi, K. J. R. Liu and L. Tassiulas, "Transmit beamforming and power control for
cellular wireless systems", IEEE Journal on Selected Areas in Communications 16(8), 1437-1450, 1998.
"""

from collections.abc import Iterator
from dataclasses import replace

from beamhaul.algorithms.on_streams import CentralSolver
from beamhaul.algorithms.power import fixed_point
from coordinator.driver import Iterate, Task

#: Every stream's first power in both directions, as in the paper.
START_W = 0.006


def iterates(task: Task) -> Iterator[Iterate]:
    """One step of both powers each."""
    return fixed_point.iterate(task, START_W, lambda _, step, interference: step.asked(interference))


JBPA = replace(fixed_point.FIXED_POINT, central=CentralSolver(iterates))
