"""`global`: precoders with a proven bound on the optimum, from prices on the stations' power.

At any prices the optimum is at most their sum plus each subcarrier's best profit, which branch and bound
finds. The precoders come from `search`. Each round then tries one set of prices, and polishes the most
profitable beams into a feasible point, in case that is better.

It builds on W. Yu and R. Lui, "Dual methods for nonconvex spectrum optimization of multicarrier systems",
IEEE Transactions on Communications 54(7), 1310-1322, 2006.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from basestation.loading import loading_kernels
from beamhaul.algorithms import bb, search
from beamhaul.algorithms.certificate import Certificate
from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.on_streams import CentralSolver
from coordinator.driver import Iterate, Task, drive
from coordinator.solvers.restarts.proposal import TRACE, marginal_prices

#: With more active streams on a subcarrier branch and bound is not even tried.
MAX_STREAMS = 32
#: A round's slack is the gap allowed over its fineness. That rises by a factor when prices stop helping.
_FIRST_FINENESS, _FINER, _FINEST = 4, 4, 64
#: A fine search is wasted while the gap is wide, so the gap allowed counts as at least the present over this.
_WIDE = 12
#: A round that was cut short, and leaves more than this part of the gap, is the last.
_STALLED = 0.75


def iterates(task: Task) -> Iterator[Iterate]:
    """One iterate a round."""
    proof = Certificate(task, relative=task.settings.gap)
    stops = {"max_iterations": search.SEARCH.max_iterations, "tolerance": search.SEARCH.tolerance}
    searching = replace(task, settings=task.settings.model_copy(update=stops))
    for found in drive(search.iterates, searching, "rate"):
        proof.offer(found.beams)
    streams, crowd = proof.streams, proof.crowd
    advice = ' "bb" can close it.' if streams.active.sum() <= bb.MAX_STREAMS else ""
    too_crowded = (
        f"{crowd} streams share a subcarrier, and the search for a tighter bound grows exponentially with "
        "them. The gap says little about how far the precoders are from the optimum."
    )
    if proof.settled or crowd > MAX_STREAMS:
        yield proof.report(too_crowded)
        return
    with loading_kernels(task.watch):
        from coordinator.solvers.proof.price_planes import PricePlanes
        from coordinator.solvers.proof.profit import search as bound_profit

    planes = PricePlanes(streams)
    # A slack budget has price 0, where the profit is unbounded. The floor costs a fiftieth of the gap.
    floor = proof.allowed / (50 * streams.cells)
    centre = price = np.maximum(marginal_prices(streams, proof.beams)[0], floor)
    lowest, fineness = np.inf, _FIRST_FINENESS
    while True:
        gap_before, rate_before = proof.bound - proof.rate, proof.rate
        slack = max(proof.allowed / fineness, gap_before / (_WIDE * fineness))
        profit = bound_profit(task, streams, price, slack)
        proof.tighten(profit.bound)
        if profit.bound < lowest:
            centre, lowest = price, profit.bound
        proof.polish(profit.beams + TRACE * streams.matched())
        if proof.settled:
            yield proof.report()
            return
        planes.add(profit.beams)
        planes.add(proof.beams)
        gap, stalled = proof.bound - proof.rate, None
        if not profit.complete and gap > _STALLED * gap_before:
            stalled = too_crowded
        elif proof.rate - rate_before > gap / 4:
            price = np.maximum(marginal_prices(streams, proof.beams)[0], floor)
        elif slack > max(proof.allowed / fineness, gap / 4):
            # Much of the gap is this round's coarseness, so the same prices deserve a finer look.
            price = centre
        else:
            price, hoped = planes.lowest(centre, floor)
            # Other prices promise no more than the search's own slack: a finer search is the last resort.
            if hoped >= lowest - 2 * slack:
                fineness *= _FINER
                if hoped > proof.rate + proof.allowed or fineness > _FINEST:
                    stalled = (
                        "other power prices give no tighter bound. Few subcarriers leave a duality "
                        f"gap.{advice}"
                    )
        yield proof.report(stalled)


GLOBAL = Contract(
    central=CentralSolver(iterates),
    supports=(Feature.GAP, Feature.START),
    check=search.check,
    max_iterations=50,
    time_limit_s=60,
)
