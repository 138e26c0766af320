"""Channel estimation from pilots, by the rule in `pilots`."""

import numpy as np

from scenarios.arrays import Complex
from scenarios.channels.kernels import Normals, mixed
from scenarios.channels.pilots import Pilots
from scenarios.seeds import Seed


class Estimator:
    """The stations' estimates of a channel of that `shape`. The noise depends on the seed and the slot."""

    def __init__(self, pilots: Pilots, shape: tuple[int, ...], seed: Seed) -> None:
        self._index = pilots.index
        self._kept = np.ascontiguousarray(pilots.gain / (pilots.gain + pilots.disturbance))
        self._deviation = self._kept * np.sqrt(pilots.noise[:, None, None])
        self._normals = Normals(shape, seed.rng("pilots"))

    def __call__(self, channel: Complex, slot: int = 0) -> Complex:
        """(user, bs, subcarrier, antenna) the estimate of a slot's true channel."""
        noise = self._normals[slot]
        if (index := self._index) is not None:
            heard = np.array([channel[index == pilot].sum(axis=0) for pilot in range(index.max() + 1)])
            channel, noise = heard[index], noise[index]
        return mixed(channel, self._kept, noise, self._deviation)
