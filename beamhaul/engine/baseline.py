"""The one baseline that every gain is stated against: the best method that sends no message."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import uncoordinated
from beamhaul.results.summaries import BestAlone
from scenarios.arrays import Complex
from scenarios.normalised.streams import Streams

METHODS = {
    "mrt": uncoordinated.mrt,
    "zf": uncoordinated.zf,
    "slnr": uncoordinated.slnr,
    "cell-zf": uncoordinated.cell_zf,
    "rzf": uncoordinated.rzf,
}
#: With one layer these are the matched filter.
_WITHIN_THE_CELL = ("cell-zf", "rzf")
#: Base stations are taken in groups of about this many channel coefficients, which bounds the memory.
_GROUP = 2**20
_EQUAL_POWER, _WATER_FILLING = AlgorithmSettings(), AlgorithmSettings(water_filling=True)


def candidates(known: Streams, true_rate: Callable[[Complex], float]) -> list[BestAlone]:
    """Each method with equal power and water-filled, computed on the `known` channels."""
    parts: dict[tuple[str, bool], list[Complex]] = defaultdict(list)
    for cell in _groups(known):
        for name, method in METHODS.items():
            if name not in _WITHIN_THE_CELL or known.weight.shape[2] > 1:
                beams = method(cell, _EQUAL_POWER)
                parts[name, False].append(beams)
                # Water-filling keeps the directions, unless scaling into the antennas' budgets changed them.
                parts[name, True].append(
                    method(cell, _WATER_FILLING) if cell.groups else uncoordinated.powered(cell, beams, True)
                )
    held = {method: known.into_budget(np.concatenate(beams)) for method, beams in parts.items()}
    return [
        BestAlone(algorithm=name, water_filling=filled, weighted_sum_rate=true_rate(beams * known.amplitude))
        for (name, filled), beams in held.items()
    ]


def best(scored: list[BestAlone]) -> BestAlone:
    """The baseline. Of methods that differ only by rounding it is the first, which is the simplest."""
    highest = max(each["weighted_sum_rate"] for each in scored)
    return next(each for each in scored if not each["weighted_sum_rate"] < highest * (1 - 1e-12))


def _groups(streams: Streams) -> Iterator[Streams]:
    size = max(_GROUP // streams.gain[0].size, 1)
    if size >= streams.cells:
        yield streams
        return
    for first in range(0, streams.cells, size):
        yield replace(streams, gain=streams.gain[first : first + size], first=first)
