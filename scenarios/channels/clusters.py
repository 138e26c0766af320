"""Each link's spreads, Rice factor and clusters: steps 4 to 7 of TR 38.901, section 7.5, in azimuth."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Index, Real
from scenarios.channels.multipath import ANGLE_SCALING, WIDEST_SPREAD_DEG, Law

_LOWEST_RICE_DB = -15.0  # below it the standard's cubic corrections approach 0


class Clusters(NamedTuple):
    """The paths of some links. Links with fewer clusters than others have power 0 in the rest."""

    direct: Real  #: (link,) the direct ray's share of the power
    power: Real  #: (link, cluster) the other shares
    delay_s: Real  #: (link, cluster)
    azimuth_deg: Real  #: (link, cluster, 2) from the direct line: two rays with the cluster's own spread


def draw(laws: tuple[Law, ...], state: Index, shadowing: Real, rng: np.random.Generator) -> Clusters:
    """Links in the states (link,), which index `laws`, with their shadowing in standard deviations."""
    shape = (len(state), max(law.clusters for law in laws))
    result = Clusters(np.zeros(len(state)), np.zeros(shape), np.zeros(shape), np.zeros((*shape, 2)))
    for index, law in enumerate(laws):
        chosen = state == index
        direct, *paths = _clusters(law, *spreads(law, shadowing[chosen], rng), rng)
        result.direct[chosen] = direct
        for whole, part in zip(result[1:], paths, strict=True):
            whole[chosen, : law.clusters] = part
    return result


def spreads(law: Law, shadowing: Real, rng: np.random.Generator) -> tuple[Real | None, Real, Real]:
    """Step 4: the Rice factor in dB, the delay spread in s and the angle spread in degrees, each (link,)."""
    correlation = np.eye(4)
    correlation[np.tril_indices(4, -1)] = law.correlations
    # Shadowing comes first, so the triangular factor leaves it as it was drawn.
    normal = np.vstack([shadowing, rng.standard_normal((3, len(shadowing)))])
    _, rice, delay, angle = np.linalg.cholesky(correlation) @ normal
    rice_db = np.maximum(law.rice_db[0] + law.rice_db[1] * rice, _LOWEST_RICE_DB) if law.rice_db else None
    delay_s = 10 ** (law.log_delay_spread[0] + law.log_delay_spread[1] * delay)
    angle_deg = 10 ** (law.log_angle_spread[0] + law.log_angle_spread[1] * angle)
    return rice_db, delay_s, np.minimum(angle_deg, WIDEST_SPREAD_DEG)


def _clusters(
    law: Law, rice_db: Real | None, spread_s: Real, spread_deg: Real, rng: np.random.Generator
) -> Clusters:
    shape = (len(spread_s), law.clusters)
    delay = np.sort(rng.standard_exponential(shape), axis=1)
    delay -= delay[:, :1]
    power = np.exp(-delay * (law.delay_scaling - 1))
    power *= 10 ** (law.cluster_shadowing_db / 10 * rng.standard_normal(shape))
    direct = np.zeros(len(spread_s)) if rice_db is None else 1 / (1 + 10 ** (-rice_db / 10))
    power *= ((1 - direct) / power.sum(axis=1))[:, None]
    delay_s = delay * law.delay_scaling * spread_s[:, None]

    with_direct = power.copy()
    with_direct[:, 0] += direct
    angle = np.sqrt(-np.log(with_direct / with_direct.max(axis=1, keepdims=True)))
    angle *= rng.choice([-2, 2], shape) / 1.4 / ANGLE_SCALING[law.clusters]
    jitter = rng.standard_normal(shape) / 7
    if rice_db is None:
        angle += jitter
    else:
        # Equations 7.5-3 and 7.5-10 keep the spreads although the direct ray takes most of the power.
        delay_s /= np.polyval([0.000017, 0.0002, -0.0433, 0.7705], rice_db)[:, None]
        angle = angle / np.polyval([0.0001, -0.002, -0.028, 1.1035], rice_db)[:, None] + jitter
        angle -= angle[:, :1]
    rays_deg = law.cluster_spread_deg * np.array([-1.0, 1.0])
    return Clusters(direct, power, delay_s, (angle * spread_deg[:, None])[..., None] + rays_deg)
