"""Channel estimation from pilots.

Each user sends one orthogonal pilot of power p on each subcarrier, which arrives in noise of the user's power
σ². With the large-scale gain β and r = pβ/(pβ + σ²), the linear MMSE estimate of each coefficient is
r·(h + n/√p). Its error is uncorrelated with it, and has the variance (1 - r)·β.

Source: E. Björnson, J. Hoydis and L. Sanguinetti, "Massive MIMO networks: spectral, energy, and hardware
efficiency", Foundations and Trends in Signal Processing 11(3-4), 154-655, 2017.
"""

import numpy as np

from scenarios.arrays import Complex
from scenarios.channels.kernels import Normals, mixed
from scenarios.problem import Problem
from scenarios.seeds import Seed


class Estimator:
    """The stations' estimates. The noise is a function of the seed and the slot."""

    def __init__(self, problem: Problem, pilot_power_w: float, seed: Seed) -> None:
        gain = problem.large_scale_gain
        assert gain is not None, "a drop with pilots is refused without it"
        noise = problem.noise_w[:, None, None] / pilot_power_w
        self._kept = np.ascontiguousarray(gain / (gain + noise))
        self._deviation = self._kept * np.sqrt(noise)
        self._normals = Normals(problem.channel.shape, seed.rng("pilots"))

    def __call__(self, channel: Complex, slot: int = 0) -> Complex:
        """(user, bs, subcarrier, antenna) the estimate of a slot's true channel."""
        return mixed(channel, self._kept, self._normals[slot], self._deviation)
