"""Independent random streams, so that changing one setting does not redraw the rest of a drop."""

import zlib
from typing import NamedTuple

import numpy as np


class Seed(NamedTuple):
    """A scenario's `seed` and `drop`."""

    seed: int = 0
    drop: int = 0

    def rng(self, purpose: str) -> np.random.Generator:
        """The stream for one purpose, such as "fading". Renaming a purpose changes users' drops."""
        key = (self.drop, zlib.crc32(purpose.encode()))
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
