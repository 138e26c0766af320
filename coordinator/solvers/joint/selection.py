"""Users and beams for one slot, when clusters send streams jointly. Every user with a weight is a candidate.

Each iteration takes the directions (3) of `streams`, and gives each the power that is best at the others'
prices. With e = 1 - q·r, that is water-filling, as in (19) of `basestation.kernels.group_kernel`:

    f_k = √a·v_k,   a = max(w_k - z_k·e_k / r_k, 0) / (r_k·e_k)                                      (5)

WMMSE has the same fixed points, but takes more iterations to reach them. Where all is settled, the
multipliers λ of the budgets fulfil

    Σ λ = Σ_k q_k·σ²_k = Σ λ·load                                                                    (6)

So the multipliers are scaled to meet the first equation, and the beams to meet the second. What is left is
their ratios, and each follows its own load:

    λ ← λ·√load                                                                                      (7)

That is exact for one user, whose loads fall as 1/λ², and a heuristic for several. A longer step would swing.
"""

from typing import NamedTuple

import numpy as np

from basestation.tuning import Tuning
from coordinator.solvers.joint.streams import JointStreams
from scenarios.arrays import Complex, Index, Mask, Real, ratio, squared
from scenarios.problem.schedule import by_layer

#: In (7) a load counts as at most this, and at least its inverse.
_LARGEST_STEP = 10.0
#: The least multiplier, as a share of the largest. A base station with power to spare must still pay a price.
_LEAST_MULTIPLIER = 1e-9
#: e = 1 - q·r is positive. This keeps it so in spite of rounding.
_LEAST_MSE = 1e-9
#: A stream whose worth w·SINR/(1 + SINR) is below this share of its weight, and of the best's, is dropped.
_FAINT = 0.01
#: Streams that cannot be sent are dropped this many iterations before the end, so that the others adapt.
_SETTLING = 4


class JointChoice(NamedTuple):
    """The beams are v·`pull`, with the v that (3) gives for `price` and `antenna_price`."""

    beams: Complex  #: (subcarrier, user, C, T) in √W; zero for a user who is not served
    price: Real  #: (subcarrier, user) q
    pull: Real | Complex  #: (subcarrier, user)
    antenna_price: Real  #: (bs, T)


def select(
    streams: JointStreams, serving: Index, layers: int, least_sinr: Real, served: Mask, tuning: Tuning
) -> JointChoice:
    """At most `layers` own users of a base station on a subcarrier, each above its `least_sinr` (user,).

    Users who were `served` (subcarrier, user) in the last plan have a head start. From the same start in
    every slot, the iterations would favour the same users, whatever their weights.
    """
    users, cost = len(serving), streams.groups.cost
    price, disturbance_w = _first_price(streams, tuning), None
    price *= np.where(by_layer(streams.user, served), 1.0, tuning.joint_newcomer_share)
    multiplier = cost.any(axis=2).astype(np.float64)
    for left in reversed(range(tuning.joint_iterations)):
        multiplier *= ((price * streams.noise_w).sum() or 1.0) / multiplier.sum()
        antenna_price = np.einsum("bg,bgt->bt", multiplier, cost)
        direction, mmse_gain = streams.directions(price, antenna_price)
        mse = np.maximum(1 - price * mmse_gain, _LEAST_MSE)
        if disturbance_w is None:
            pull = np.sqrt(streams.weight * price / mse)  # as if the first prices were settled
        else:
            pull = _water_filled(streams.weight, price, mmse_gain, mse, disturbance_w)
        signal, interference_w, loads = streams.heard(direction * pull[..., None, None])
        mean_load = float((multiplier * loads).sum() / multiplier.sum()) or 1.0
        pull, loads = pull / np.sqrt(mean_load), loads / mean_load
        if not left:
            break
        multiplier *= np.sqrt(loads.clip(1 / _LARGEST_STEP, _LARGEST_STEP))
        multiplier = np.maximum(multiplier, _LEAST_MULTIPLIER * multiplier.max()) * cost.any(axis=2)
        signal, disturbance_w = signal / np.sqrt(mean_load), streams.noise_w + interference_w / mean_load
        price = streams.price(signal, disturbance_w)
        worth = price * disturbance_w
        kept = worth > _FAINT * np.minimum(streams.weight, worth.max())
        if left <= _SETTLING:
            kept = _best_in_cell(worth * kept, serving[streams.user], layers)
        if left < _SETTLING:
            # The weakest go first, since their power may lift others.
            kept &= left * squared(signal) / disturbance_w >= least_sinr[streams.user]
        if kept.sum() < np.count_nonzero(streams.weight):
            streams, places = streams.among(kept)
            price, disturbance_w = places(price), places(disturbance_w, 1.0)
    pull = pull * streams.room(loads)
    beams = streams.by_user(direction * pull[..., None, None], users)
    return JointChoice(
        beams, streams.by_user(price * (pull > 0), users), streams.by_user(pull, users), antenna_price
    )


def _first_price(streams: JointStreams, tuning: Tuning) -> Real:
    """(N, K) as if each user heard interference that grows with its own SNR. Only the ratios matter."""
    subcarriers, _, antennas, _ = streams.gain.shape
    power_w = ratio(streams.groups.usable / antennas, streams.groups.cost.max(axis=1)) / subcarriers
    by_station = np.einsum("nbtk,bt->nkb", squared(streams.gain), power_w)
    received_w = (np.take_along_axis(by_station, streams.member, axis=2) * (streams.member >= 0)).sum(axis=2)
    snr = received_w / streams.noise_w
    result: Real = (snr > 0) * streams.weight / streams.noise_w / (1 + snr) ** tuning.joint_start_exponent
    return result


def _water_filled(weight: Real, price: Real, mmse_gain: Real, mse: Real, disturbance_w: Real) -> Real:
    """(N, K) √a of (5). Heuristic: it is at least what a settled price would give.

    All streams move at once. At a low SNR all of them might give up, in view of prices that then vanish.
    """
    filled = ratio(np.maximum(weight - ratio(disturbance_w * mse, mmse_gain), 0), mmse_gain * mse)
    result: Real = np.sqrt(np.maximum(filled, weight * price / mse))
    return result


def _best_in_cell(worth: Real, cell: Index, count: int) -> Mask:
    """(N, K) the streams with a positive `worth` that are among the `count` best of their `cell`."""
    order = np.argsort(-worth, axis=1, kind="stable")
    ranked = np.take_along_axis(cell, order, axis=1)
    better = np.empty(worth.shape, np.int64)
    np.put_along_axis(better, order, np.tril(ranked[:, :, None] == ranked[:, None], -1).sum(axis=2), axis=1)
    return (worth > 0) & (better < count)
