"""Streams that are sent by clusters. There are N subcarriers with K streams each, and clusters of up to C.

Stream k has a precoder f_km at each station m of its cluster, and f_k stacks them. User i receives it with
the amplitude a_ik = Σ_m g_im·f_km. Each entry of the estimate g_im has an error with the variance ε_im. What
passes through that error counts as interference, so user k has the signal a_kk and, beside it,

    z_k = σ²_k + Σ_{j≠k} |a_kj|² + Σ_m ε_km·(the power of m)                                         (1)

With the weight w_k, it loses the weighted rate

    q_k = w_k·|a_kk|² / (z_k·(z_k + |a_kk|²))                                                        (2)

in nats per watt of interference. That is its *price*. A multiplier on each budget puts a price on every
antenna's watt, and D is the diagonal matrix of those. The best beam at these prices lies along

    v_k = (Σ_i q_i·g_iᴴ·g_i + Σ_i q_i·ε_i + D)⁻¹·g_kᴴ,   with r_k = g_k·v_k                          (3)

where every g is stacked over the cluster of stream k.

Source: M. Hong, R. Sun, H. Baligh and Z.-Q. Luo, "Joint base station clustering and beamformer design for
partial coordinated transmission in heterogeneous networks", IEEE Journal on Selected Areas in Communications
31(2), 226-240, 2013.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Complex, Index, Mask, Number, Real, squared
from scenarios.problem.cluster import members_of, own_schedule
from scenarios.problem.groups import Groups
from scenarios.problem.knowledge import Knowledge
from scenarios.problem.schedule import by_user


class Heard(NamedTuple):
    """What beams do."""

    signal: Complex  #: (N, K) a_kk
    interference_w: Real  #: (N, K) z of (1), without the noise
    loads: Real  #: (bs, group) as in `Groups`


@dataclass(frozen=True, eq=False)
class JointStreams:
    """Beams are (N, K, C, T) in √W. A place with no stream has the weight 0 and no member."""

    user: Index  #: (N, K) or -1
    member: Index  #: (N, K, C) the stations of each stream's cluster, and then -1
    gain: Complex  #: (N, bs, T, K) g
    weight: Real  #: (N, K)
    noise_w: Real  #: (N, K)
    error: Real | None  #: (N, K, bs) ε
    groups: Groups  #: in watts

    @classmethod
    def of(
        cls,
        channel: Complex,
        cluster: Mask,
        weight: Real,
        noise_w: Real,
        error_variance: Real | None,
        groups: Groups,
    ) -> "JointStreams":
        """A stream for each positive `weight` (subcarrier, user). The other arrays are as in `Knowledge`."""
        # Streams with the same cluster share the matrix in (3), if they follow each other.
        order = np.lexsort(cluster.T)
        subcarriers = len(weight)
        gain = channel[order].transpose(2, 1, 3, 0) * groups.usable[..., None]
        everyone = cls(
            np.tile(order, (subcarriers, 1)),
            np.tile(members_of(cluster)[order], (subcarriers, 1, 1)),
            gain,
            weight[:, order],
            np.tile(noise_w[order], (subcarriers, 1)),
            None if error_variance is None else error_variance[order].transpose(2, 0, 1),
            groups,
        )
        return everyone.among(everyone.weight > 0)[0]

    @classmethod
    def scheduled(cls, known: Knowledge, weights: Real) -> "JointStreams":
        """Those of a snapshot, for users with these `weights` (user,)."""
        own = own_schedule(known.schedule, known.serving)
        weight = by_user(own, weights[own], len(weights))
        return cls.of(
            known.channel, known.senders, weight, known.noise_w, known.error_variance, known.budgets_w
        )

    def among(self, kept: Mask) -> tuple["JointStreams", "Places"]:
        """Only the streams that are `kept` (N, K), and where those were."""
        places = Places(kept)
        gain = np.empty((*self.gain.shape[:3], places.count), np.complex128)
        for subcarrier, columns in enumerate(places.columns):
            self.gain[subcarrier].take(columns, axis=2, out=gain[subcarrier])
        fewer = replace(
            self,
            user=places(self.user, -1),
            member=places(self.member, -1),
            gain=gain,
            weight=places(self.weight),
            noise_w=places(self.noise_w, 1.0),
            error=None if self.error is None else places(self.error),
        )
        return fewer, places

    def heard(self, beams: Complex) -> Heard:
        """(1), and the loads."""
        from coordinator.solvers.joint.directions import receive

        signal, interference_w = np.empty(self.user.shape, np.complex128), np.zeros(self.user.shape)
        power_w = np.zeros(self.gain.shape[:3])
        receive(self.gain, self.member, beams, signal, interference_w, power_w)
        if self.error is not None:
            interference_w += (self.error @ power_w.sum(axis=2)[..., None])[..., 0]
        return Heard(signal, interference_w, (self.groups.cost @ power_w.sum(axis=0)[..., None])[..., 0])

    def price(self, signal: Complex, disturbance_w: Real) -> Real:
        """(N, K) (2), where `disturbance_w` is z."""
        signal_w = squared(signal)
        result: Real = self.weight * (signal_w / disturbance_w) / (disturbance_w + signal_w)
        return result

    def error_price(self, price: Real) -> Real:
        """(N, bs) Σ q·ε of (3)."""
        return np.zeros(self.gain.shape[:2]) if self.error is None else (price[:, None] @ self.error)[:, 0]

    def directions(self, price: Real, antenna_price: Real) -> tuple[Complex, Real]:
        """v (N, K, C, T) and r (N, K) of (3), where `antenna_price` (bs, T) is the diagonal of D."""
        from coordinator.solvers.joint.directions import aim
        from coordinator.solvers.joint.matrices import Priced

        direction = np.zeros((*self.member.shape, self.gain.shape[2]), np.complex128)
        mmse_gain = np.zeros(price.shape)
        problem = Priced(self.gain, self.member, price, self.error_price(price))
        aim(problem, antenna_price, direction, mmse_gain)
        return direction, mmse_gain

    def room(self, loads: Real) -> Real:
        """(N, K) the factor that brings each beam within the budgets. As a whole, it keeps its nulls."""
        overload = np.append(loads.max(axis=1, initial=1.0), 1.0)[self.member].max(axis=2)
        result: Real = 1 / np.sqrt(overload)
        return result

    def by_user(self, values: NDArray[Number], users: int) -> NDArray[Number]:
        """(N, user, ...) from one value per stream (N, K, ...)."""
        return by_user(self.user, values, users)


class Places:
    """Moves the values of the streams that are `kept` (N, K) to the first places of each subcarrier."""

    def __init__(self, kept: Mask) -> None:
        self.count = max(int(kept.sum(axis=1).max()), 1)
        self.columns = np.argsort(~kept, axis=1, kind="stable")[:, : self.count]
        self._index = np.arange(len(kept))[:, None], self.columns
        self._is_empty = ~kept[self._index]

    def __call__(self, values: NDArray[Number], empty: float = 0) -> NDArray[Number]:
        moved = np.ascontiguousarray(values[self._index])
        moved[self._is_empty] = empty
        return moved
