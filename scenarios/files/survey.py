"""What a trace's links are like over all of its slots, found without holding them in memory."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Complex, Real, link_gains, ratio, squared
from scenarios.files.slots import SlotReader

_STRETCHES = 10
_SHORTEST_STRETCH_SLOTS = 5
_MOST_BLOCKS = 12  # of each stretch; a longer trace is sampled
_SILENT_DB = -1000.0


class TraceSurvey(NamedTuple):
    """A trace in a few consecutive stretches of equal length."""

    gains: Real  #: (user, bs) the mean power gain over all of them
    edges: list[int]  #: the first slot of each stretch, and then the number of slots
    levels_db: Real  #: (stretch, user, bs) the mean of the gain in dB, which one odd slot hardly moves
    #: (user, bs) from 0 to 1, the share of a link that stays put within a stretch but not over the trace.
    #: That is the fading which is too slow to average out, and fast enough to tell the stretches apart.
    slow_share: Real


def slot_gains(block: Complex) -> Real:
    """(slot, user, bs) the power gains of a block of slots."""
    return link_gains(block.reshape(-1, *block.shape[2:])).reshape(block.shape[:3])


def survey(reader: SlotReader) -> TraceSurvey:
    """Read a trace, or an even sample of it. A slot that is not finite does not count."""
    count = max(1, min(_STRETCHES, len(reader) // _SHORTEST_STRETCH_SLOTS))
    edges = [len(reader) * index // count for index in range(count + 1)]
    links = reader.layout.shape[:2]
    gains, levels_db, steady = np.zeros(links), [], np.zeros(links)
    slots, direction = 0.0, np.zeros((*links, 1), np.complex128)
    for start, stop in pairwise(edges):
        stretch = _stretch(reader, range(start, stop))
        slots += stretch.slots
        gains += stretch.slots * stretch.gains
        steady += stretch.slots * squared(stretch.direction).mean(axis=2)
        direction = direction + stretch.slots * stretch.direction
        levels_db.append(stretch.level_db)
    slots = slots or 1.0
    slow_share = np.maximum(steady / slots - squared(direction / slots).mean(axis=2), 0.0)
    return TraceSurvey(gains / slots, edges, np.array(levels_db), slow_share)


class _Stretch(NamedTuple):
    slots: float  #: how many it stands for
    gains: Real  #: (user, bs)
    level_db: Real  #: (user, bs), NaN if no slot is finite
    direction: Complex  #: (user, bs, coefficient) the mean of the channel, scaled to unit gain in each slot


def _stretch(reader: SlotReader, slots: range) -> _Stretch:
    links = reader.layout.shape[:2]
    seen, finite, heard = 0, 0, np.zeros(links)
    total, total_db, direction = np.zeros(links), np.zeros(links), np.zeros((*links, 1), np.complex128)
    for _, block in reader.blocks(slots, _MOST_BLOCKS):
        gains = slot_gains(block)
        broken = ~np.isfinite(gains).all(axis=(1, 2))
        gains[broken], block[broken] = 0, 0
        seen, finite = seen + len(block), finite + int((~broken).sum())
        heard += (gains > 0).sum(axis=0)
        total += gains.sum(axis=0)
        total_db += 10 * np.log10(np.where(gains > 0, gains, 1.0)).sum(axis=0)
        coefficients = block.reshape(*gains.shape, -1)
        direction = direction + np.einsum("sub,subx->ubx", ratio(1.0, np.sqrt(gains)), coefficients)
    level_db = np.where(2 * heard > finite, ratio(total_db, heard), _SILENT_DB if finite else np.nan)
    mean_direction = direction * ratio(1.0, heard)[..., None]
    return _Stretch(len(slots) * finite / seen, total / max(finite, 1), level_db, mean_direction)
