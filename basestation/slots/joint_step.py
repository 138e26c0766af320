"""A base station's part of the joint streams of a plan, formed on its fresh channels.

The plan has each user's price q, and for each stream k a `pull` c_k and the amplitudes b_ik that the *other*
stations of its cluster will cause at each user i. With the diagonal matrix D of the antennas' prices, and the
variance ε of the error in its estimates g, this station sends

    f_k = (Σ_i q_i·g_iᴴ·g_i + Σ_i q_i·ε_i + D)⁻¹·(g_kᴴ·c_k - Σ_i q_i·g_iᴴ·b_ik)

That is its block of the equations that give the stacked precoder, in `coordinator.solvers.joint.streams`. On
the channels that it uploaded it gives the planned precoder. On others it restores the amplitudes that the
other stations count on.
"""

import numpy as np

from backhaul.quantise import as_received
from basestation.kernels import compiled
from basestation.slots.layout import Layout
from basestation.slots.messages import PlanUpdate, as_mask
from scenarios.arrays import Complex, Mask, Real

#: D is at least this share of the matrix's trace, which keeps the inverse accurate.
_CONDITION = 1e-12


class JointStep:
    """One plan's joint streams at one base station. K counts its own users, and then those it helps."""

    def __init__(self, layout: Layout, index: int, plan: PlanUpdate) -> None:
        assert plan.joint and plan.pull is not None and plan.others is not None, "it has joint streams"
        assert plan.watt_price is not None, "that comes with them"
        self._layout, self._index = layout, index
        users = layout.senders.user[layout.senders.of_station[index]]
        shared, own = layout.shared[:, index], layout.users[index]
        self.streams: Mask = as_mask(plan.joint, (layout.subcarriers, len(users)))  #: (subcarrier, K)
        self.price = plan.price_by_user(layout, index)  #: (subcarrier, user) q
        self._watt_price = as_received(plan.watt_price)

        subcarrier, sender = np.nonzero(self.streams)
        others = np.zeros((len(sender), len(shared)), np.complex128)
        others[listeners(layout, index, self.price)[subcarrier]] = as_received(plan.others)
        #: (subcarrier, K, user) what the precoder takes of each user's gᴴ, before the inverse
        self._wanted = np.zeros((*self.streams.shape, len(shared)), np.complex128)
        self._wanted[self.streams] = -self.price[subcarrier] * others
        self._wanted[subcarrier, sender, users[sender]] += as_received(plan.pull)
        by_stream = np.zeros((*self.streams.shape, len(own)), np.complex128)
        by_stream[self.streams] = others[:, own]
        #: (subcarrier, own user, own user) b of each own stream, in the last axis, at the own users
        self.from_helpers: Complex = by_stream[:, : len(own)].swapaxes(1, 2)

    def beams(self, channel: Complex, error_variance: Real | None, waiting: Mask) -> Complex:
        """(subcarrier, K, antenna) within the budgets, and for own users only if they are `waiting`.

        The other arguments are as in `ChannelKnowledge`.
        """
        layout = self._layout
        usable = layout.budgets_w.usable[self._index]
        variance = layout.no_error if error_variance is None else error_variance
        matrix = compiled.leakage_cost.leakage(channel, self.price, variance) * (usable[:, None] & usable)
        diagonal = self._watt_price + _CONDITION * np.einsum("ntt->n", matrix).real[:, None]
        matrix += diagonal[..., None] * np.eye(layout.antennas)
        wanted = self._wanted @ channel.conj().swapaxes(0, 1) * usable
        wanted[:, : len(waiting)] *= waiting[:, None]
        return layout.into_budget(self._index, np.linalg.solve(matrix, wanted.swapaxes(1, 2)).swapaxes(1, 2))


def listeners(layout: Layout, index: int, price: Real) -> Mask:
    """(subcarrier, user) those at whom a base station is told b: its own, and those whose `price` it has."""
    result: Mask = (price > 0) & layout.shared[:, index] | (layout.serving == index)
    return result
