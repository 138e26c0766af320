"""The slot kernel, called slot after slot. Each call starts where the last one ended.

The kernel seeks a fixed point of the method of Q. Shi, M. Razaviyayn, Z.-Q. Luo and C. He, "An iteratively
weighted MMSE approach to distributed sum-utility maximization for a MIMO interfering broadcast channel", IEEE
Transactions on Signal Processing 59(9), 4331-4340, 2011.
"""

from typing import NamedTuple

import numpy as np

from basestation.kernels.antennas import Antennas
from scenarios.arrays import Complex, Index, Mask, Real, ratio, squared
from scenarios.problem.groups import Groups

#: A pass is repeated if power cost this many times more, or less, than it had assumed.
_SURPRISE = 3.0
_MOST_PASSES = 8
#: The share of the newest slot in the powers and prices that the error of CSI is charged at.
_NEWEST = 0.2


class Choice(NamedTuple):
    """Users and beams for one slot."""

    schedule: Index  #: (bs, subcarrier, layer) the users chosen, or -1
    beams: Complex  #: (subcarrier, user, antenna) in √W; zero for a user who is not served
    price: Real  #: (subcarrier, user) the weighted rate, in nats, that a user loses per watt of interference


class Selector:
    """Chooses for the base stations with budgets `power_w` (bs,), and for their users in `serving` (user,).

    One base station chooses afresh in each slot, which finds the most diversity. Several go on from their
    last prices for `passes` passes, since agreeing on nulls afresh takes more than a slot should cost.
    """

    def __init__(
        self,
        serving: Index,
        power_w: Real,
        subcarriers: int,
        layers: int,
        passes: int = 1,
        groups: Groups | None = None,
    ) -> None:
        self.multiplier = np.zeros(len(power_w))  #: (bs,) the price of a watt
        self._antennas = groups and Antennas(groups, power_w, serving)
        self._serving = serving
        self._power_w = power_w
        self._layers = layers
        self._passes = passes
        #: (user, bs, 1) a user's own beam reaches it through the error too, and is no interference.
        self._harmful = np.where(serving[:, None] == np.arange(len(power_w)), 0.25, 1.0)[..., None]
        self._together = len(power_w) > 1
        self._price = np.zeros((subcarriers, len(serving)))
        self._mean_price = self._price.copy()
        self._spent_w = np.repeat(power_w[:, None] / subcarriers, subcarriers, axis=1)

    @property
    def antenna_price(self) -> Real:
        """(bs, antenna), or (bs, 1) where one budget is for all: the price of a watt."""
        return self._antennas.price if self._antennas else self.multiplier[:, None]

    def choose(
        self,
        gain: Complex,
        hears: Mask,
        weight: Real,
        noise_w: Real,
        leakage: Complex,
        variance: Real | None = None,
        least_sinr: Real | None = None,
    ) -> Choice:
        """The arguments are those of `kernel.select`, and the `variance` (user, bs, subcarrier) of the error
        in each entry of `gain`. No beam can null what passes through that error.
        """
        from basestation.kernels.kernel import select

        users, stations, subcarriers, antennas = gain.shape
        if not users:
            nobody = np.full((stations, subcarriers, self._layers), -1, np.int64)
            return Choice(nobody, np.zeros((subcarriers, 0, antennas), np.complex128), self._price)
        if variance is not None:
            gain = self._with_error(gain, variance)
            variance = variance * self._harmful
            noise_w = noise_w + np.einsum("ubn,bn->nu", variance, self._spent_w, order="C")
            unsteerable = np.einsum("ubn,nu->bn", variance, self._mean_price, order="C")
            leakage = leakage + unsteerable[..., None, None] * np.eye(antennas)
        if least_sinr is None:
            least_sinr = np.zeros(users)
        if self._antennas:
            gain, leakage = self._antennas.scaled(gain, leakage)
        first = not self.multiplier.any()
        if first:
            self.multiplier[:] = weight.mean() * subcarriers / (self._power_w.max() or 1.0)
        least = _MOST_PASSES if first and self._together else self._passes
        schedule = np.empty((stations, subcarriers, self._layers), np.int64)
        for done in range(1, _MOST_PASSES + 1):
            beams, found = np.zeros((subcarriers, users, antennas), np.complex128), self.multiplier.copy()
            price = self._price = self._price * self._together
            surprise = select(
                gain, hears, self._serving, weight, noise_w, leakage, least_sinr, self._power_w,
                self._together, found, price, schedule, beams,
            )  # fmt: skip
            # Half a step: beams turn as λ changes, which water-filling does not foresee.
            # Neither counts as far below the other, so λ recovers at once after a time with a slack budget.
            old = self.multiplier
            self.multiplier = np.sqrt(np.maximum(old, found / 100) * np.maximum(found, old / 100)) + 1e-100
            if done >= least and (self._together or surprise < _SURPRISE):
                break
        if self._antennas:
            given = gain, hears, weight, noise_w, leakage
            beams = self._antennas.keep(given, self.multiplier, price, schedule, beams)
        if variance is not None:
            spent_w = np.zeros_like(self._spent_w)
            np.add.at(spent_w, self._serving, squared(beams).sum(-1).T)
            self._spent_w += _NEWEST * (spent_w - self._spent_w)
            self._mean_price += _NEWEST * (price - self._mean_price)
        return Choice(schedule, beams, price * beams.any(-1))

    def _with_error(self, gain: Complex, variance: Real) -> Complex:
        """Own links made as much stronger as the error adds to a matched filter's signal.

        Without this, a user whose estimate is mostly error would look far weaker than it is.
        """
        own, gain = (np.arange(len(gain)), self._serving), gain.copy()
        gain[own] *= np.sqrt(1 + ratio(variance[own], squared(gain[own]).sum(-1)))[..., None]
        return gain
