"""`bb`: the exact optimum of a handful of streams, by branch and bound on boxes of SINR targets.

The bounds are this project's own. The approach is described in M. G. Kibria, H. Murata and S. Yoshida, "An
efficient algorithm for weighted sum-rate maximization in multicell OFDMA downlink", arXiv:1309.4203, 2013.
"""

from collections.abc import Iterator

from basestation.loading import loading_kernels
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.certificate import Certificate
from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.on_streams import CentralSolver
from coordinator.driver import Iterate, Task
from scenarios.errors import InputError
from scenarios.normalised.streams import Streams

MAX_STREAMS = 8
_EXHAUSTED = "the remaining boxes were too many to keep, or too small to split. Raise algorithm.tolerance."


def check(streams: Streams, settings: AlgorithmSettings) -> None:
    """Refuse more streams than the search can hope to finish."""
    if (count := int(streams.active.sum())) > MAX_STREAMS:
        raise InputError(
            f'algorithm.name: "bb" takes at most {MAX_STREAMS} streams, as its cost is exponential in them, '
            f'and this problem has {count:,}. Use "global", which also proves a bound.'
        )


def iterates(task: Task) -> Iterator[Iterate]:
    """One iterate a batch of boxes."""
    check(task.streams, task.settings)
    proof = Certificate(task, absolute=task.settings.tolerance or 0.0)
    proof.polish(proof.beams)
    if proof.settled:
        yield proof.report()
        return
    with loading_kernels(task.watch):
        from coordinator.solvers.proof.targets import TargetSearch

    search = TargetSearch(task, proof.streams, proof.allowed / proof.bound)
    while True:
        # Just inside the gap, so that the margin for rounding cannot push the last bound out of it.
        bound, promising = search.advance(proof.rate + 0.99 * proof.allowed)
        proof.tighten(bound)
        if promising is not None:
            proof.polish(promising)
        yield proof.report(_EXHAUSTED if search.exhausted else None)


BB = Contract(
    central=CentralSolver(iterates),
    supports=(Feature.START,),
    check=check,
    max_iterations=1_000_000,
    time_limit_s=60,
)
