"""The channel of a file, slot by slot. A file without a `slot` axis has one slot."""

import math
from collections.abc import Iterator

import numpy as np

from scenarios.arrays import Complex
from scenarios.files.locating import locate
from scenarios.files.values import refusal, to_amplitudes
from scenarios.settings import ChannelSettings

_BLOCK_ENTRIES = 2**19  # 8 MiB


def slots_available(channel: ChannelSettings, user_antennas: int | None = None) -> int | None:
    """How many slots a file's `slot` axis supplies, or None for a file without one and for a model."""
    return len(SlotReader(channel, 0, user_antennas)) if channel.has_slots else None


class SlotReader:
    """The channel in each slot of one drop: `reader[k]` has the axes of a Problem's, read-only.

    Slots may be asked for in any order, and those that are skipped do not count. They are read in blocks, of
    which the last two stay in memory, so that looking a few slots back costs nothing. Only an array that its
    format compresses as a whole is kept whole. An array that was handed out stays valid.
    """

    def __init__(self, channel: ChannelSettings, drop: int = 0, user_antennas: int | None = None) -> None:
        self.settings, self.drop = channel, drop
        self.contents, self.layout = locate(channel, user_antennas)
        self.layout.check(drop)
        self._block_slots = max(1, _BLOCK_ENTRIES // math.prod(self.layout.stored_shape))
        self._blocks: dict[int, Complex] = {}

    def __len__(self) -> int:
        return self.layout.count("slot")

    def __getitem__(self, slot: int) -> Complex:
        if not 0 <= slot < len(self):
            raise IndexError(f"slot {slot} is not among the file's {len(self)}")
        first = slot - slot % self._block_slots
        block = self._blocks.pop(first, None)
        if block is None:
            if len(self._blocks) > 1:
                del self._blocks[next(iter(self._blocks))]  # the one that was used longest ago
            block = self.read(range(first, min(first + self._block_slots, len(self))))
            block.flags.writeable = False
        self._blocks[first] = block
        channel: Complex = block[slot - first]
        if not np.isfinite(channel).all():
            self.require_finite(range(slot, slot + 1))
        return channel

    def read(self, slots: range) -> Complex:
        """A new array (slot, ...) of amplitudes, which may not be finite."""
        return to_amplitudes(self.layout.read(self.contents, self.drop, slots), self.settings)

    def blocks(self, slots: range, most: int | None = None) -> Iterator[tuple[int, Complex]]:
        """Those slots as `read` gives them, in blocks with the number of their first slot.

        If there are more than `most` blocks, that many are taken at even distances.
        """
        starts = slots[:: self._block_slots]
        count = min(len(starts), most or len(starts))
        for index in range(count):
            first = starts[(2 * index + 1) * len(starts) // (2 * count)]
            yield first, self.read(range(first, min(first + self._block_slots, slots.stop)))

    def require_finite(self, slots: range) -> None:
        """Refuse those of the slots whose numbers are not amplitudes, all in one message."""
        broken: list[int] = []
        for first, block in self.blocks(slots):
            broken += (first + np.flatnonzero(~np.isfinite(block).reshape(len(block), -1).all(1))).tolist()
        if broken:
            numbers = self.layout.read(self.contents, self.drop, range(broken[0], broken[0] + 1))[0]
            raise refusal(numbers, self.settings, self.layout, broken)
