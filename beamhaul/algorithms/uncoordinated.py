"""Precoders that a station works out alone, from its own channels and the schedule.

Each takes the channels of B stations and gives beams (B, N, L, T). Power is shared equally among a station's
active streams, or with `water_filling` by their weights and gains over noise: interference is not known.
Budgets for antennas are met by scaling: `mrt` antenna by antenna, the others as a whole, which keeps nulls.
For users with several antennas, `mrt` and `rzf` work on eigenmodes, and the others are in `blocks`.

`mrt`: T. K. Y. Lo, "Maximum ratio transmission", IEEE Transactions on Communications 47(10), 1458-1461, 1999.
`zf` and `cell-zf`: Q. H. Spencer, A. L. Swindlehurst and M. Haardt, "Zero-forcing methods for downlink
spatial multiplexing in multiuser MIMO channels", IEEE Transactions on Signal Processing 52(2), 461-471, 2004.
`slnr`: M. Sadek, A. Tarighat and A. H. Sayed, "A leakage-based precoding scheme for downlink multi-user MIMO
channels", IEEE Transactions on Wireless Communications 6(5), 1711-1721, 2007.
`rzf`: C. B. Peel, B. M. Hochwald and A. L. Swindlehurst, "A vector-perturbation technique for near-capacity
multiantenna multiuser communication, part I: channel inversion and regularization", IEEE Transactions on
Communications 53(1), 195-202, 2005.
"""

from dataclasses import replace

import numpy as np

from basestation.forms import Brief
from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import blocks, cell_free
from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.on_streams import LocalSolver
from scenarios.arrays import Complex, Mask, Real, ratio, strength, unit
from scenarios.normalised import uplink
from scenarios.normalised.leakage import ROUNDING, own_columns
from scenarios.normalised.matrix_streams import MatrixStreams
from scenarios.normalised.streams import Streams, by_subcarrier


def mrt(cell: Streams, settings: AlgorithmSettings) -> Complex:
    """Maximum-ratio transmission: the matched filter gᴴ."""
    if settings.water_filling:
        return cell.filled(powered(cell, cell.own.conj(), water_filling=True))
    return cell.matched()


def zf(cell: Streams, settings: AlgorithmSettings) -> Complex:
    """Zero forcing: the matched filter, with nulls towards the other weighted users on the subcarrier.

    They are nulled from the strongest down, passing over any whose null would remove the signal too. So T
    antennas null the strongest T - 1, and everyone if there are no more than that.
    """
    if isinstance(cell, MatrixStreams):
        return powered(cell, blocks.block_diagonal(cell), settings.water_filling)
    span = uplink.Span(cell)
    gain = span.streams.gain * _weighted(cell)[..., None]
    order = np.argsort(-strength(gain), axis=2, kind="stable")
    ranked = unit(np.take_along_axis(gain, order[..., None], axis=2).conj())
    directions = [_nulling(ranked, order == column[:, None, None]) for column in own_columns(cell).T]
    return powered(cell, span.widen(np.stack(directions, axis=2)), settings.water_filling)


def slnr(cell: Streams, settings: AlgorithmSettings) -> Complex:
    """The best ratio of signal to leakage plus noise at equal power p: (Σ gᴴg + I/p)⁻¹·gᴴ.

    The sum is over the weighted users on the subcarrier. The stream's own term changes only the length.
    """
    if isinstance(cell, MatrixStreams):
        return powered(cell, blocks.least_leakage(cell), settings.water_filling)
    span = uplink.Span(cell)
    sharers = np.maximum(cell.active.sum(axis=(1, 2)), 1.0)
    found = uplink.directions(span.streams, sharers, _weighted(cell).astype(np.float64))
    return powered(cell, span.widen(found), settings.water_filling)


def cell_zf(cell: Streams, settings: AlgorithmSettings) -> Complex:
    """Zero forcing within the cell: the columns of the pseudo-inverse of its own users' channels G."""
    if isinstance(cell, MatrixStreams):
        return powered(cell, blocks.block_diagonal_in_cell(cell), settings.water_filling)
    return powered(cell, _inverted(cell, 0.0), settings.water_filling)


def rzf(cell: Streams, settings: AlgorithmSettings) -> Complex:
    """Regularised zero forcing within the cell: the columns of Gᴴ·(G·Gᴴ + a·I)⁻¹.

    a is the number of users on the subcarrier, times the noise, over the power per subcarrier (Peel, Hochwald
    and Swindlehurst, IEEE Transactions on Communications 53(1), 2005).
    """
    loading = cell.active.sum(axis=2, keepdims=True) * float(cell.active.shape[1])
    return powered(cell, _inverted(cell, loading), settings.water_filling)


def _inverted(cell: Streams, loading: Real | float) -> Complex:
    """(B, N, L, T) the columns of Gᴴ·(G·Gᴴ + loading·I)⁺, for the active streams' channels G."""
    left, singular, right = np.linalg.svd(cell.own * cell.active[..., None], full_matrices=False)
    significant = singular > np.sqrt(ROUNDING) * singular[..., :1]
    inverse = ratio(singular * significant, singular**2 + loading)
    result: Complex = ((left * inverse[..., None, :]) @ right).conj()
    return result


def _weighted(cell: Streams) -> Mask:
    """(N, K) the streams worth protecting."""
    return by_subcarrier(cell.weight > 0)


def _nulling(ranked: Complex, is_own: Mask) -> Complex:
    """(B, N, D) Gram-Schmidt of the own matched filter against the others in `ranked` (B, N, K, D)."""
    stations, subcarriers, _, dimensions = ranked.shape
    direction = ranked[is_own].reshape(stations, subcarriers, dimensions)
    nulled = np.zeros((stations, subcarriers, dimensions, dimensions), dtype=np.complex128)
    nulls = np.zeros((stations, subcarriers), dtype=np.int64)

    def free(vector: Complex) -> Complex:
        # Twice, since one pass leaves rounding error along the nulls.
        for _ in range(2):
            along = np.einsum("bnij,bnj->bni", nulled.conj(), vector)
            vector = vector - np.einsum("bni,bnij->bnj", along, nulled)
        return vector

    for rank in range(ranked.shape[2]):
        if (nulls == dimensions - 1).all():
            break
        fresh = free(ranked[:, :, rank])
        independent = strength(fresh) > ROUNDING
        fresh = unit(fresh)
        left = direction - fresh * (fresh.conj() * direction).sum(-1, keepdims=True)
        # The stream's own user comes up too, and is passed over like any whose null leaves no signal.
        taken = independent & (strength(left) > blocks.VANISHED)
        direction[taken] = left[taken]
        nulled[taken, nulls[taken]] = fresh[taken]
        nulls += taken
    return free(direction)


def powered(cell: Streams, directions: Complex, water_filling: bool) -> Complex:
    """Beams (B, N, L, T) along `directions` that spend each station's budget, or what its antennas may."""
    directions = unit(directions)
    power = cell.active.astype(np.float64)
    if water_filling:
        gain = cell.strength(directions)
        weight = cell.weight[cell.held].reshape(len(gain), -1)
        weight = ratio(weight, weight.max(axis=1, keepdims=True))
        power = _water_fill(gain.reshape(weight.shape), weight).reshape(gain.shape)
    result: Complex = directions * np.sqrt(ratio(power, power.sum(axis=(1, 2), keepdims=True)))[..., None]
    return result if cell.groups is None else cell.into_budget(result)


def _water_fill(gain: Real, weight: Real) -> Real:
    """In each row the powers, with sum 1, that maximise Σ weight·ln(1 + gain·power)."""
    usable = weight * gain > np.finfo(np.float64).tiny * gain.shape[1]
    weight = weight * usable
    floor = np.divide(1, weight * gain, out=np.full(gain.shape, np.inf), where=usable)
    # Depths count from the lowest floor: at a low SNR the floors themselves would swallow the budget.
    depth = np.subtract(floor, floor.min(axis=1, keepdims=True), out=np.zeros(gain.shape), where=usable)
    order = np.arange(len(gain))[:, None], np.argsort(floor, axis=1)
    levels = ratio(1 + np.cumsum((weight * depth)[order], axis=1), np.cumsum(weight[order], axis=1))
    result: Real = weight * np.maximum(levels.min(axis=1, keepdims=True) - depth, 0.0)
    return result


def _mrt_alone(brief: Brief) -> Complex:
    return cell_free.matched(brief.known)[0] if brief.is_joint else LocalSolver(mrt)(brief)


_SUPPORTS = (Feature.WATER_FILLING, Feature.ANTENNA_BUDGETS, Feature.USER_ANTENNAS)
ZF = Contract(alone=LocalSolver(zf), supports=_SUPPORTS, max_iterations=1)
MRT = replace(ZF, alone=_mrt_alone, supports=(*_SUPPORTS, Feature.CLUSTER))
SLNR = replace(ZF, alone=LocalSolver(slnr))
CELL_ZF = replace(ZF, alone=LocalSolver(cell_zf))
RZF = replace(ZF, alone=LocalSolver(rzf))
