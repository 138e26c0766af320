"""Whether targets can be met at all, and at what least power, by Newton's method on the virtual uplink.

The least uplink powers are the fixed point of the concave, increasing map q ← target / G(q). With a cap on q
there always is one. Holding the receivers makes the map affine, and solving that for the streams below the
cap falls to the fixed point from above in a handful of steps. A stream that stays at the cap needs more.

The power methods ask it for their verdict on feasibility and for the scale of their programs.
"""

import numpy as np

from beamhaul.algorithms.power.demand import MARGIN, REACH, Demand
from scenarios.arrays import Complex, Mask, Real, ratio
from scenarios.normalised import uplink
from scenarios.normalised.streams import by_subcarrier

# The lowest cap that fits keeps the most digits.
_CAP_STEPS = (1e4, 1e4, 1e5, REACH / 1e13)
_MAX_STEPS = 200
_SETTLED = 1e-9


def affine_map(demand: Demand, receivers: Complex) -> tuple[Real, Real]:
    """The uplink powers that unit receivers ask for, as coupling (N, K, K) · q + constant (N, K)."""
    signal, leak = uplink.couplings(demand.streams, receivers)
    need = by_subcarrier(ratio(demand.target, signal))
    return need[..., None] * by_subcarrier(leak), need


def least_power(demand: Demand) -> Complex | None:
    """The beams (M, N, L, T) that meet the targets with the least total power, or None if none do."""
    if demand.hopeless:
        return None
    powers, stuck = _uplink_powers(demand)
    if stuck.any():
        return None
    beams, met = _downlink(demand, powers)
    return beams if met.all() else None


def out_of_reach(demand: Demand) -> Mask:
    """(N,) the subcarriers on which no power meets the targets."""
    powers, stuck = _uplink_powers(demand)
    return demand.unheard | stuck | ~_downlink(demand, powers)[1]


def _uplink_powers(demand: Demand) -> tuple[Real, Mask]:
    """The least uplink powers (N, K), and the subcarriers (N,) that need more than the highest cap."""
    wanted = by_subcarrier(demand.target) > 0
    cap = demand.alone.sum(axis=(0, 2))[:, None] * wanted
    powers, stuck = cap, np.ones(len(cap), dtype=np.bool_)
    for step in _CAP_STEPS:
        cap = np.where(stuck[:, None], cap * step, cap)
        powers, capped = _descend(demand, np.where(stuck[:, None], cap, powers), cap)
        stuck = capped.sum(axis=1) > 0
        if not stuck.any():
            break
    return powers, stuck


def _downlink(demand: Demand, powers: Real) -> tuple[Complex, Mask]:
    receivers = uplink.directions(demand.streams, demand.price, powers)
    return uplink.downlink(demand.streams, receivers, demand.target)


def _descend(demand: Demand, powers: Real, cap: Real) -> tuple[Real, Mask]:
    """The fixed point under `cap`, from powers above it, and the streams (N, K) that remain at the cap."""
    capped = (powers >= cap) & (cap > 0)
    for _ in range(_MAX_STEPS):
        coupling, need = affine_map(demand, uplink.directions(demand.streams, demand.price, powers))
        asked = need + (coupling @ powers[..., None])[..., 0]
        released = capped & (asked < cap * (1 - MARGIN))
        capped &= ~released
        solved, finite = uplink.settle(coupling * ~capped[..., None], np.where(capped, cap, need))
        previous, powers = powers, np.minimum(powers, np.where(finite[:, None], solved, asked))
        if not released.any() and (powers >= previous * (1 - _SETTLED)).all():
            break
    return powers, capped


def excess(demand: Demand, receivers: Complex) -> float:
    """The share of its power that one Newton step from unit `receivers` saves on the worst subcarrier.

    This estimates the distance from the optimum however slowly a fixed point creeps towards it.
    """
    powers, finite = uplink.settle(*affine_map(demand, receivers))
    if not finite.all():
        return np.inf
    better = uplink.directions(demand.streams, demand.price, powers)
    total, lower = powers.sum(1), uplink.settle(*affine_map(demand, better))[0].sum(1)
    return float(ratio(abs(total - lower), total).max())
