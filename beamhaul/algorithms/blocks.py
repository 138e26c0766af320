"""Directions (B, N, L, T) that a base station works out alone, for users with several antennas.

It does not know the receivers of other cells' users, so it spares all their antennas.
"""

import numpy as np

from scenarios.arrays import Complex, Index, squared, strength, unit
from scenarios.normalised.leakage import ROUNDING
from scenarios.normalised.matrix_streams import MatrixStreams, modes
from scenarios.normalised.streams import by_subcarrier

#: A null that leaves less than this share of a stream's signal power has removed it.
VANISHED = 1e-12


def block_diagonal(cell: MatrixStreams) -> Complex:
    """Block diagonalisation (Spencer, Swindlehurst and Haardt, 2004), towards all other weighted users.

    Where antennas are too few for that, the strongest eigenmodes of those users' channels are nulled.
    """
    stations, subcarriers, *_, antennas = cell.gain.shape
    spared = by_subcarrier(cell.listed & (cell.weight > 0))
    rows = modes(cell.gain) * spared[..., None, None]
    owner = by_subcarrier(cell.user).repeat(rows.shape[3], axis=1)
    return _nulling(cell, rows.reshape(stations, subcarriers, -1, antennas), owner[None])


def block_diagonal_in_cell(cell: MatrixStreams) -> Complex:
    """The same within the cell, towards the eigenmodes that its other users' streams take."""
    return _nulling(cell, cell.own * cell.active[..., None], cell.user[cell.held])


def least_leakage(cell: MatrixStreams) -> Complex:
    """The leading generalised eigenvectors of signal and of leakage plus noise, at equal power.

    Counting a user's own channel as leakage leaves those vectors as they are, so all share one matrix.
    """
    stations, subcarriers, *_, antennas = cell.gain.shape
    rows = cell.gain * by_subcarrier(cell.listed & (cell.weight > 0))[..., None, None]
    _, singular, right = np.linalg.svd(rows.reshape(stations, subcarriers, -1, antennas), full_matrices=False)
    sharers = np.maximum(cell.active.sum(axis=(1, 2), keepdims=True), 1)
    whitening = (right / np.sqrt(singular**2 + sharers)[..., None]).conj()
    best = cell.of_streams(modes(cell.matrices @ whitening.swapaxes(2, 3)[:, :, None]))
    result: Complex = unit(best.conj()) @ whitening
    return result


def _nulling(cell: MatrixStreams, rows: Complex, owner: Index) -> Complex:
    """Each user's eigenmodes, in the null space of the strongest `rows` (B, N, any, T) of other owners.

    It keeps a dimension for each of its streams, and passes over a null that would remove one of them.
    """
    # Only the span of the channels matters, which is smaller than T for a large array.
    together = np.concatenate([rows, cell.matrices.reshape(*rows.shape[:2], -1, rows.shape[3])], axis=2)
    basis = np.linalg.qr(together.conj().swapaxes(2, 3))[0]
    order = np.argsort(-strength(rows), axis=2, kind="stable")
    ranked = unit(np.take_along_axis(rows, order[..., None], axis=2) @ basis)
    owner = np.take_along_axis(np.broadcast_to(owner, order.shape), order, axis=2)

    count = (cell.siblings[cell.held] & cell.active[:, :, None]).sum(axis=3)
    station, subcarrier, _ = where = np.nonzero(cell.listed[cell.held] & (count > 0))
    user, count, size = cell.user[cell.held][where], count[where], basis.shape[3]
    left, everyone = cell.matrices[where] @ basis[station, subcarrier], np.arange(len(user))
    floor = VANISHED * np.linalg.svd(left, compute_uv=False)[everyone, count - 1] ** 2
    nulled, nulls = np.zeros((len(user), size, size), np.complex128), np.zeros(len(user), np.int64)
    for rank in range(ranked.shape[2]):
        at = np.flatnonzero((nulls < size - count) & (owner[station, subcarrier, rank] != user))
        fresh = _free(ranked[station[at], subcarrier[at], rank, None], nulled[at])
        independent = squared(fresh).sum(axis=(1, 2)) > ROUNDING
        at, fresh = at[independent], unit(fresh[independent])
        trial = _free(left[at], fresh)
        taken = np.linalg.svd(trial, compute_uv=False)[np.arange(len(at)), count[at] - 1] ** 2 > floor[at]
        at = at[taken]
        left[at], nulled[at, nulls[at]] = trial[taken], fresh[taken, 0]
        nulls[at] += 1
    found = _free(modes(left), nulled)
    vectors = np.zeros((*cell.active.shape, *found.shape[1:]), np.complex128)
    vectors[where] = found
    first = cell.siblings[cell.held].argmax(axis=3)[..., None, None]
    coordinates = cell.of_streams(np.take_along_axis(vectors, first, axis=2)).conj()
    result: Complex = coordinates @ basis.swapaxes(2, 3)
    return result


def _free(rows: Complex, nulled: Complex) -> Complex:
    """`rows` without their parts along orthonormal rows. Twice, since one pass leaves rounding error."""
    for _ in range(2):
        rows = rows - (rows @ nulled.conj().swapaxes(1, 2)) @ nulled
    return rows
