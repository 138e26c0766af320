"""The probe: after a sum-rate run, the observer looks briefly for better precoders near those held.

No test on the size of a step can tell a plateau from a summit, so the probe takes a few small rounds of
`search`. It works on the channels that the nodes knew, in NumPy, so that no run waits for a compiler.
"""

from itertools import islice

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import search, wmmse
from beamhaul.algorithms.choice import CONSTRAINTS
from beamhaul.engine.observer import Observer
from beamhaul.engine.plan import SnapshotPlan
from beamhaul.results.gains import WORTH_A_WARNING
from beamhaul.results.summaries import Probed
from coordinator.driver import Task
from coordinator.solvers.restarts.profit import climb
from coordinator.solvers.restarts.proposal import Effort
from scenarios.normalised.streams import Streams

#: The limits on subcarriers x streams on each, and on that times the streams on each times the antennas.
MOST_STREAMS = 2048
MOST_WORK = 200_000

_EFFORT = Effort(climb, starts=8, steps=15)
_POLISHING = 8
_ROUNDS = 3
#: With many subcarriers the first round finds most of what there is. Below this gain it is the last.
_PROMISING = 0.025


def too_large(streams: Streams) -> str | None:
    """Why the probe would slow a run of this size too much, if it would."""
    _, subcarriers, sharing, *_, antennas = streams.gain.shape
    if (count := subcarriers * sharing) > MOST_STREAMS:
        return f"there are {count:,} streams, and its limit is {MOST_STREAMS:,}"
    if (work := count * sharing * antennas) > MOST_WORK:
        return f"subcarriers x streams² x antennas is {work:,}, and its limit is {MOST_WORK:,}"
    return None


def probe(plan: SnapshotPlan, observer: Observer, gap: float | None) -> Probed:
    """Look near the precoders that are held. `gap` is the run's proven gap, if it has one."""
    if reason := _pointless(plan, gap) or too_large(plan.streams):
        return Probed(weighted_sum_rate=None, skipped=reason)
    known = plan.streams
    beams = observer.held / known.amplitude
    held = known.rate(beams)
    found = search.rounds(Task(known, AlgorithmSettings()), beams, _EFFORT, wmmse.iterates, _POLISHING)
    many = known.gain.shape[1] >= search.MANY_SUBCARRIERS
    best = beams
    for better, rate in islice(found, _ROUNDS - 1 if many else _ROUNDS):
        best = better
        if many and not 1 + _PROMISING < rate / (held or 1.0) <= 1 + WORTH_A_WARNING:
            break
    return Probed(weighted_sum_rate=observer.rate(best * known.amplitude), skipped=None)


def _pointless(plan: SnapshotPlan, gap: float | None) -> str | None:
    settings = plan.scenario.algorithm
    if gap is not None and gap <= WORTH_A_WARNING:
        return "the proven gap leaves it too little to find"
    if settings.epsilon:
        return "it cannot keep to algorithm.epsilon"
    for feature, asked in CONSTRAINTS.items():
        if not search.SEARCH.can(feature, "one-shot") and asked(search.SEARCH, settings, plan.problem):
            return f"it cannot keep to {feature}"
    return None
