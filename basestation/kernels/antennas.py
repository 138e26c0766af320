"""Budgets for groups of antennas in the slot kernel.

Any mixture of a base station's budgets is one budget on weighted power, and scaling each antenna's channel
turns that into plain power. `kernel.select` chooses users and prices under such a mixture. `group_kernel`
then forms their beams under every budget, and its multipliers give the mixture for later slots.
"""

import numpy as np

from scenarios.arrays import Complex, Index, Mask, Real, ratio
from scenarios.problem.groups import Groups

#: The share of one slot's multipliers in the mixture, and that which stays even among the groups.
_NEWEST, _EVEN = 0.2, 0.05


class Antennas:
    """For base stations with `groups` and `power_w` (bs,), both in watts, and users in `serving` (user,)."""

    def __init__(self, groups: Groups, power_w: Real, serving: Index) -> None:
        self._groups, self._power_w, self._serving = groups, np.where(power_w > 0, power_w, 1.0), serving
        real = groups.cost.any(axis=2)
        self._even = self._mixture = real / real.sum(axis=1, keepdims=True)
        self.price = np.zeros(groups.usable.shape)  #: (bs, antenna) of a watt, in the last slot

    def scaled(self, gain: Complex, leakage: Complex) -> tuple[Complex, Complex]:
        """The arguments of `kernel.select`, in coordinates where the mixture is the plain budget."""
        self._weight = np.einsum("b,bg,bgt->bt", self._power_w, self._mixture, self._groups.cost)
        self._scale = scale = self._groups.usable / np.sqrt(self._weight)
        return gain * scale[:, None], leakage * (scale[:, None, :, None] * scale[:, None, None])

    def keep(
        self,
        given: tuple[Complex, Mask, Real, Real, Complex],
        multiplier: Real,
        price: Real,
        schedule: Index,
        beams: Complex,
    ) -> Complex:
        """(subcarrier, user, antenna) precoders within every budget, from a pass of `kernel.select`.

        `given` is its gain, hears, weight, noise and leakage, and the others are as it left them.
        """
        from basestation.kernels.group_kernel import keep_to_groups

        found, kept = (multiplier * self._power_w)[:, None] * self._mixture, np.zeros_like(beams)
        keep_to_groups(*given, price, schedule, beams, self._groups.cost / self._weight[:, None], found, kept)
        self.price = np.einsum("bg,bgt->bt", found, self._groups.cost)
        found *= self._even > 0
        newest = ratio(found, found.sum(axis=1, keepdims=True)) + _EVEN * self._even
        self._mixture = self._mixture + _NEWEST * (newest / newest.sum(axis=1, keepdims=True) - self._mixture)
        result: Complex = kept * self._scale[self._serving]
        return result
