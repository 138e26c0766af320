"""How much memory a run takes in one process, so that a study starts no more workers than fit."""

from beamhaul.engine.plan import SnapshotPlan
from beamhaul.engine.slots.checks import predictor_bytes
from beamhaul.engine.slots.plan import SlotPlan
from scenarios.problem.limits import fading_bytes

#: Python with Ray, numba and a solver.
_PROCESS_BYTES = 300 * 2**20
#: A run holds its channel about this many times: as drawn, as estimated, at the nodes and in messages.
_COPIES = 12


def needed_bytes(plan: SnapshotPlan | SlotPlan) -> int:
    """An estimate, which errs on the high side for the built-in algorithms."""
    channel, settings = plan.problem.channel, plan.scenario.channel
    needed = _PROCESS_BYTES + _COPIES * channel.nbytes
    if isinstance(plan, SlotPlan):
        time, has_rays = plan.scenario.time, settings.fading == "correlated"
        soundings = min(time.csi_delay_slots, plan.slots) // time.sounding_period_slots
        needed += fading_bytes(channel.size, soundings, has_rays * len(channel) * channel.shape[1])
        needed += predictor_bytes(plan) * plan.problem.user_antennas
    return needed
