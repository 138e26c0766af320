"""`wmmse` for streams that clusters send. `coordinator.solvers.joint` has its equations."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from basestation.forms import Brief, Proposal
from basestation.loading import loading_kernels
from basestation.stopping import Best, out_of_time
from beamhaul.algorithms.on_streams import joint_start
from coordinator.solvers.joint.streams import Heard, JointStreams
from scenarios.arrays import Complex, squared
from scenarios.problem.cluster import stacked, unstacked
from scenarios.problem.schedule import by_layer
from scenarios.problem.scorer import weighted_rate

#: A stream whose worth is this far below the best has died. Dropping it keeps subnormal numbers out.
_DEAD = 1e-60
_MOST_DOUBLINGS = 10


def proposals(brief: Brief) -> Iterator[Proposal]:
    """Iterates whose weighted sum rate never falls, with the error of CSI counted as interference."""
    with loading_kernels(brief.watch):
        from coordinator.solvers.joint.directions import aim  # noqa: F401
        from coordinator.solvers.joint.exact import least_error
        from coordinator.solvers.joint.matrices import Priced

    known = brief.known
    heaviest = float(known.weights.max()) or 1.0
    streams = JointStreams.scheduled(known, known.weights / heaviest)
    cost = streams.groups.cost

    def rate(heard: Heard) -> float:
        sinr = squared(heard.signal) / (streams.noise_w + heard.interference_w)
        return heaviest * weighted_rate(streams.weight, sinr)

    def filled(beams: Complex) -> tuple[Complex, Heard]:
        """More power for all alike raises every SINR, and WMMSE is slow to find that."""
        beams = beams / np.sqrt(streams.heard(beams).loads.max() or 1.0)
        return beams, streams.heard(beams)

    def farther(before: Complex, beams: Complex) -> tuple[Complex, Heard]:
        """At a high SNR its steps are short and alike. So each is doubled for as long as the rate rises."""
        beams, heard = filled(beams)
        for _ in range(_MOST_DOUBLINGS):
            longer, its = filled(2 * beams - before)
            if not rate(its) > rate(heard):
                break
            beams, heard = longer, its
        return beams, heard

    def precoders(beams: Complex) -> Complex:
        return unstacked(known.schedule, streams.by_user(beams, len(known.serving)), known.senders)

    beams = by_layer(streams.user, stacked(known.schedule, joint_start(brief), known.senders))
    heard = streams.heard(beams)
    best, multiplier = Best(brief.settings, beams, rate(heard)), np.zeros(cost.shape[0] * cost.shape[1])
    for iteration in count(1):
        disturbance_w = streams.noise_w + heard.interference_w
        price = streams.price(heard.signal, disturbance_w)
        worth = price * disturbance_w
        is_alive = worth > _DEAD * worth.max()
        # At the optimum the multipliers add up to this.
        if size := float((price * streams.noise_w).sum()):
            multiplier = np.maximum(multiplier, (1e-12 if multiplier.any() else 1.0) * size / len(multiplier))
            before, beams = beams, np.zeros(beams.shape, np.complex128)
            problem = Priced(streams.gain, streams.member, price * is_alive, streams.error_price(price))
            pull = is_alive * streams.weight * heard.signal / disturbance_w
            least_error(problem, pull, cost, size, multiplier, beams.reshape(*price.shape, -1))
            beams, heard = farther(before, beams)
        status = best.after(iteration, beams, rate(heard)) if np.isfinite(beams).all() else "solver_failed"
        if status is None and out_of_time(brief.settings, brief.watch):
            status = "time_limit"
        yield Proposal(precoders(beams if status is None else best.kept), status)
