"""The precoders of cell-free massive MIMO: `mrt` with a cluster, `local-mmse` and `central-mmse`.

They work in physical units. β is a link's large-scale gain, ε the variance of the error in its estimate, and
p half of a base station's budget per subcarrier. Both MMSE precoders lie along

    (Σ_i (g_iᴴ·g_i + ε_i·I) / σ²_i + I/p)⁻¹·g_kᴴ

over all weighted users i of the subcarrier. In `local-mmse` each station has its own g, and in `central-mmse`
g is stacked over the cluster. Budgets hold for the channel at hand, where the source keeps them on average.

Source: Ö. T. Demir, E. Björnson and L. Sanguinetti, "Foundations of user-centric cell-free massive MIMO",
Foundations and Trends in Signal Processing 14(3-4), 162-472, 2021.
"""

from collections.abc import Iterator

import numpy as np

from basestation.forms import Brief, Proposal
from basestation.loading import loading_kernels
from beamhaul.algorithms.contract import JOINT, Contract, Feature
from coordinator.solvers.joint.streams import JointStreams
from scenarios.arrays import Complex, Real, ratio, squared, unit
from scenarios.problem.cluster import own_schedule, unstacked
from scenarios.problem.knowledge import Knowledge
from scenarios.problem.schedule import by_user


def matched(known: Knowledge) -> Complex:
    """(B, N, L, T) `mrt` with a cluster, at the B base stations held."""
    return _powered(known, _carried(known, known.channel).conj())


def local_mmse(brief: Brief) -> Complex:
    """(N, L, T) for one base station, which needs only its own channels."""
    known = brief.known
    own = own_schedule(known.schedule, known.serving)
    price = by_user(own, known.weights[own] > 0, len(known.serving)) / known.noise_w  # (N, user)
    gain = known.channel[:, 0].swapaxes(0, 1) * known.budgets_w.usable[known.first]
    loading = np.full(len(price), _watt_price(known)[known.first])
    if known.error_variance is not None:
        loading += np.einsum("nu,un->n", price, known.error_variance[:, 0])
    # The triangular factor keeps the loading beside strong channels, where their products would not.
    rows = np.concatenate(
        [gain * np.sqrt(price)[..., None], np.sqrt(loading)[:, None, None] * np.eye(gain.shape[2])], axis=1
    )
    inverse = np.linalg.inv(np.linalg.qr(rows, mode="r"))
    directions = (_carried(known, known.channel) @ inverse).conj() @ inverse.swapaxes(1, 2)
    precoders: Complex = _powered(known, directions)[0]
    return precoders


def central_mmse(brief: Brief) -> Iterator[Proposal]:
    """A stream has the power t·P / Σ ω·t, where the sum is over the streams of its most loaded station.

    ω is the largest share that one station has of a stream's beam, and t = (ω·Σβ)^-½ over its cluster.
    """
    with loading_kernels(brief.watch):
        import coordinator.solvers.joint.directions  # noqa: F401

    known = brief.known
    streams, users = JointStreams.scheduled(known, known.weights), len(known.serving)
    watt_price = _watt_price(known)[:, None].repeat(known.channel.shape[3], axis=1)
    directions = streams.by_user(
        streams.directions((streams.weight > 0) / streams.noise_w, watt_price)[0], users
    )
    directions = unit(directions.reshape(len(directions), users, -1)).reshape(directions.shape)
    senders = known.senders & (known.power_w > 0)
    largest_share = squared(directions).sum(axis=3).max(axis=2)  # (N, user)
    claim = ratio(1.0, np.sqrt(largest_share * np.einsum("ubn,ub->nu", known.mean_gain, senders)))
    level_w = ratio(known.power_w, (largest_share * claim).sum(axis=0) @ senders)  # (bs,)
    power_w = claim * np.where(senders, level_w, level_w.max()).min(axis=1)
    precoders = unstacked(known.schedule, directions * np.sqrt(power_w)[..., None, None], known.senders)
    yield Proposal(known.budgets_w.fit(precoders), "converged")


def _watt_price(known: Knowledge) -> Real:
    """(bs,) 1/p. A station without a budget sends nothing, so any value serves for it."""
    price: Real = 2 * known.channel.shape[2] / np.where(known.power_w > 0, known.power_w, 1.0)
    return price


def _carried(known: Knowledge, links: Complex | Real) -> Complex:
    """(B, N, L, ...) from `links` (user, B, N, ...): that of each layer's user, if it has a weight."""
    schedule = known.schedule[known.held]
    stations, subcarriers = np.arange(len(schedule))[:, None, None], np.arange(schedule.shape[1])[:, None]
    carried: Complex = links[schedule, stations, subcarriers].astype(np.complex128)
    carried[(schedule < 0) | (known.weights[schedule] == 0)] = 0
    return carried


def _powered(known: Knowledge, directions: Complex) -> Complex:
    """Precoders (B, N, L, T) along `directions`. Each station shares its budget in proportion to √β."""
    groups = known.budgets_w[known.held]
    directions = unit(directions * groups.usable[:, None, None])
    share = np.sqrt(_carried(known, known.mean_gain).real) * directions.any(axis=3)
    power_w = known.power_w[known.held, None, None] * ratio(share, share.sum(axis=(1, 2), keepdims=True))
    return groups.fit(directions * np.sqrt(power_w)[..., None])


LOCAL_MMSE = Contract(alone=local_mmse, supports=(Feature.ANTENNA_BUDGETS, Feature.CLUSTER), max_iterations=1)
CENTRAL_MMSE = Contract(central=central_mmse, supports=(Feature.ANTENNA_BUDGETS, *JOINT), max_iterations=1)
