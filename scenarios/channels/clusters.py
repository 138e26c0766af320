"""Each link's spreads, clusters and the directions of their rays: steps 4 to 8 of TR 38.901, section 7.5.

Angles are in radians here, and the standard's zenith angles become elevations. The rays of a link are in one
row: the direct ray, and then each cluster's 20, from the strongest cluster on. The two strongest clusters are
split into three sub-clusters. The rays that share a delay make a *tap*, and stand together.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Floats, Index, Real
from scenarios.channels import multipath
from scenarios.channels.links import INDOOR, Deployment, RadioLinks
from scenarios.channels.multipath import SUB_CLUSTER_DELAYS, SUB_CLUSTER_OFFSETS, Law, Normal, ZenithLaw

_MOST_CLUSTERS, _SPLIT_CLUSTERS = 20, 2
_LOWEST_RICE_DB = -15.0  # below it the standard's cubic corrections approach 0
_WEAKEST_CLUSTER = 10**-2.5  # of the strongest

#: (ray of a cluster,) its angle from the cluster's centre, in units of the cluster's spread
_OFFSETS = np.array(
    [sign * it for part in SUB_CLUSTER_OFFSETS for it in part for sign in (1, -1)], np.float32
)
_SUB_CLUSTER_RAYS = [2 * len(part) for part in SUB_CLUSTER_OFFSETS]
#: (tap,) how many rays it has
TAP_RAYS = [1, *_SUB_CLUSTER_RAYS * _SPLIT_CLUSTERS, *[len(_OFFSETS)] * (_MOST_CLUSTERS - _SPLIT_CLUSTERS)]

#: The four angles of a ray.
DEPARTURE_AZIMUTH, DEPARTURE_ELEVATION, ARRIVAL_AZIMUTH, ARRIVAL_ELEVATION = range(4)

#: The clusters of one link. One that has fewer than the most has the power 0 in the rest.
CLUSTERS = np.dtype(
    [
        ("direct", np.float32),  # the direct ray's share of the power
        ("power", np.float32, _MOST_CLUSTERS),  # the other shares
        ("delay_s", np.float32, _MOST_CLUSTERS),
        ("delay_spread_s", np.float32),  # within a cluster
        ("line", np.float32, 4),  # the angles of the direct line
        ("centre", np.float32, (4, _MOST_CLUSTERS)),
        ("angle_spread", np.float32, 4),  # within a cluster
        ("coupling", np.uint8, (_MOST_CLUSTERS, len(_OFFSETS))),  # of the elevation of departure
    ]
)


class Spreads(NamedTuple):
    """Step 4: the large-scale parameters of some links."""

    rice_db: Real | None  #: (link,)
    delay_s: Real  #: (link,)
    angle_deg: Real  #: (link, 4)


def draw(deployment: Deployment, links: RadioLinks, site: int, rng: np.random.Generator) -> NDArray[np.void]:
    """(user,) the `CLUSTERS` of the links to one site."""
    environment, carrier_ghz = deployment.environment, deployment.carrier_ghz
    result = np.zeros(len(links.state), CLUSTERS)
    for state, law in enumerate(multipath.laws(environment.name, carrier_ghz)):
        users = np.flatnonzero(links.state[:, site] == state)
        zenith = multipath.zenith_law(
            environment,
            carrier_ghz,
            links.los[users, site],
            links.ground_m[users, site],
            links.height_m[users],
        )
        found = _clusters(law, spreads(law, zenith, links.shadowing[users, site], rng), rng)
        azimuth, elevation = links.azimuth[users, site], links.elevation[users, site]
        found["line"] = np.column_stack([azimuth, elevation, azimuth + np.pi, -elevation])
        middle = found["line"].copy()
        middle[:, DEPARTURE_ELEVATION] -= np.radians(zenith.offset_deg)
        if state == INDOOR:
            middle[:, ARRIVAL_ELEVATION] = 0
        found["centre"] += middle[..., None]
        found["angle_spread"] = np.radians([law.cluster_asd, 0, law.cluster_asa, law.cluster_zsa])
        found["angle_spread"][:, DEPARTURE_ELEVATION] = np.radians(3 / 8 * 10**zenith.log_zsd_mean)  # 7.5-20
        result[users] = found
    result["coupling"] = coupling(len(result), rng)
    return result


def spreads(law: Law, zenith: ZenithLaw, shadowing: Real, rng: np.random.Generator) -> Spreads:
    """Those of links with this `shadowing` (link,), in standard deviations."""
    # Shadowing comes first, so the triangular factor leaves it as it was drawn.
    normal = np.vstack([shadowing, rng.standard_normal((len(multipath.PARAMETERS) - 1, len(shadowing)))])
    _, rice, delay, asd, zsd, asa, zsa = np.linalg.cholesky(law.correlation_matrix()) @ normal

    def scaled(moments: Normal | tuple[Real, Real], standard: Real) -> Real:
        return moments[0] + moments[1] * standard

    log_zsd = zenith.log_zsd_mean, zenith.log_zsd_deviation
    log_angle = [
        scaled(law.log_asd, asd),
        scaled(log_zsd, zsd),
        scaled(law.log_asa, asa),
        scaled(law.log_zsa, zsa),
    ]
    widest_deg = [multipath.WIDEST_AZIMUTH_SPREAD_DEG, multipath.WIDEST_ZENITH_SPREAD_DEG] * 2
    return Spreads(
        rice_db=np.maximum(scaled(law.rice_db, rice), _LOWEST_RICE_DB) if law.rice_db else None,
        delay_s=10 ** scaled(law.log_delay_spread, delay),
        angle_deg=np.minimum(10 ** np.column_stack(log_angle), widest_deg),
    )


def _clusters(law: Law, spread: Spreads, rng: np.random.Generator) -> NDArray[np.void]:
    """Steps 5 to 7: (link,) with their powers and delays, and their centres around 0."""
    rice_db, shape = spread.rice_db, (len(spread.delay_s), law.clusters)
    delay = np.sort(rng.standard_exponential(shape), axis=1)
    delay -= delay[:, :1]
    power = np.exp(-delay * (law.delay_scaling - 1))
    power *= 10 ** (law.cluster_shadowing_db / 10 * rng.standard_normal(shape))
    direct = np.zeros(shape[0]) if rice_db is None else 1 / (1 + 10 ** (-rice_db / 10))
    power *= ((1 - direct) / power.sum(axis=1))[:, None]
    delay_s = delay * law.delay_scaling * spread.delay_s[:, None]
    if rice_db is not None:
        # Equation 7.5-3 keeps the delay spread although the direct ray takes most of the power.
        delay_s /= np.polyval([0.000017, 0.0002, -0.0433, 0.7705], rice_db)[:, None]
    centre = np.radians(spread.angle_deg)[..., None] * _angles(power, direct, rice_db, rng)
    power[power < _WEAKEST_CLUSTER * power.max(axis=1, keepdims=True)] = 0

    result, order = np.zeros(shape[0], CLUSTERS), np.argsort(-power, axis=1)
    result["direct"], result["delay_spread_s"] = direct, law.cluster_delay_spread_ns / 1e9
    result["power"][:, : law.clusters] = np.take_along_axis(power, order, axis=1)
    result["delay_s"][:, : law.clusters] = np.take_along_axis(delay_s, order, axis=1)
    result["centre"][..., : law.clusters] = np.take_along_axis(centre, order[:, None], axis=2)
    return result


def _angles(power: Real, direct: Real, rice_db: Real | None, rng: np.random.Generator) -> Real:
    """Step 7: (link, 4, cluster) in units of the angle spreads. Weak clusters lie further out."""
    with_direct, count = power.copy(), power.shape[1]
    with_direct[:, 0] += direct
    weakness = -np.log(with_direct / with_direct.max(axis=1, keepdims=True))
    azimuth = 2 / 1.4 * np.sqrt(weakness) / multipath.AZIMUTH_SCALING[count]  # 7.5-9
    elevation = weakness / multipath.ZENITH_SCALING[count]  # 7.5-14
    if rice_db is not None:
        azimuth /= np.polyval([0.0001, -0.002, -0.028, 1.1035], rice_db)[:, None]  # 7.5-10
        elevation /= np.polyval([0.0002, -0.0077, 0.0339, 1.3086], rice_db)[:, None]  # 7.5-15
    size = np.stack([azimuth, elevation, azimuth, elevation], axis=1)
    angle: Real = size * rng.choice([-1, 1], size.shape) + rng.standard_normal(size.shape) / 7
    if rice_db is not None:
        angle = angle - angle[..., :1]  # the first cluster lies along the direct ray
    return angle


def coupling(links: int, rng: np.random.Generator) -> Index:
    """Step 8: (link, cluster, ray) a random order of each cluster's offsets, which keeps taps together."""
    tap = np.repeat(np.arange(len(TAP_RAYS), dtype=np.float32), TAP_RAYS)[1:].reshape(_MOST_CLUSTERS, -1)
    return np.argsort(tap + rng.random((links, *tap.shape), np.float32) / 2)


def ray_powers(clusters: NDArray[np.void]) -> Floats:
    """(link, ray) the shares of the power, before any antenna."""
    scattered = np.repeat(clusters["power"] / len(_OFFSETS), len(_OFFSETS), axis=1)
    return np.column_stack([clusters["direct"], scattered])


def tap_delays_s(clusters: NDArray[np.void]) -> Real:
    """(link, tap)."""
    split_s, whole_s = np.split(clusters["delay_s"], [_SPLIT_CLUSTERS], axis=1)
    within_s = np.multiply.outer(clusters["delay_spread_s"], SUB_CLUSTER_DELAYS)
    sub_clusters_s = (split_s[..., None] + within_s[:, None]).reshape(len(clusters), -1)
    return np.column_stack([np.zeros(len(clusters)), sub_clusters_s, whole_s])


def departures(clusters: NDArray[np.void]) -> tuple[Floats, Floats]:
    """The azimuth and the elevation in which each ray leaves, each (link, ray)."""
    elevation = _ray_angles(clusters, DEPARTURE_ELEVATION, _OFFSETS[clusters["coupling"]])
    return _ray_angles(clusters, DEPARTURE_AZIMUTH, _OFFSETS), _folded(elevation)


def arrivals(clusters: NDArray[np.void], rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The azimuth and the elevation from which each ray comes. Only now is their coupling drawn."""
    azimuth = _ray_angles(clusters, ARRIVAL_AZIMUTH, _OFFSETS[coupling(len(clusters), rng)])
    elevation = _ray_angles(clusters, ARRIVAL_ELEVATION, _OFFSETS[coupling(len(clusters), rng)])
    return azimuth, _folded(elevation)


def _ray_angles(clusters: NDArray[np.void], angle: int, offsets: Floats) -> Floats:
    scattered = (
        clusters["centre"][:, angle, :, None] + clusters["angle_spread"][:, angle, None, None] * offsets
    )
    return np.column_stack([clusters["line"][:, angle], scattered.reshape(len(clusters), -1)])


def _folded(elevation: Floats) -> Floats:
    """An elevation that has passed the vertical comes back from it."""
    result: Floats = np.arcsin(np.sin(elevation))
    return result
