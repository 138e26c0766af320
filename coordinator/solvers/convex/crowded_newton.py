"""The Newton step of `newton`, for many streams on a subcarrier: by matrix products, a subcarrier at a time.

A subcarrier's Hessian is W·Wᵀ, where W has a row for each price and 2·K·T columns. With many streams that
product is nearly all the work, and BLAS forms it many times faster than loops along a few lanes can.
"""

import numpy as np

from scenarios.arrays import Complex, Mask, Real

#: W is built in pieces of about this many complex numbers, which stay in the cache.
PIECE = 2**15


def pays(streams: int, lanes: int) -> bool:
    """Whether this is the faster form of the step, as measured."""
    return streams >= 32 + 2.5 * lanes


def newton_step(
    matched: Complex,
    load: Real,
    moving: Mask,
    pull: Complex,
    cost: Real,
    lower: Complex,
    pivot: Real,
    beams: Complex,
    amplitude: Complex,
    diagonal: Real,
    descent: Real,
    step: Real,
) -> None:
    """Fill `step` as `newton.newton_step` does. Raises LinAlgError where rounding spoils a factorisation."""
    blocks, _, streams, _, lanes = matched.shape
    powers = cost.size
    stream_diagonal, stream_descent, stream_step = (
        vector[:powers].reshape(cost.shape) for vector in (diagonal, descent, step)
    )
    schur, remainder = np.diag(diagonal[powers:]), descent[powers:].copy()
    eliminated = {}
    for b, n in np.ndindex(blocks, lanes):
        at = np.s_[b, ..., n]
        hessian, border, corner = _hessian(
            load, moving, matched[at], pull[at], cost[at], lower[at], pivot[at], beams[at], amplitude[at]
        )
        hessian[np.diag_indices(streams)] += stream_diagonal[b, :, n]
        solved = _solve(hessian, np.column_stack([border, stream_descent[b, :, n]]))
        schur += corner - border.T @ solved[:, :-1]
        remainder -= border.T @ solved[:, -1]
        eliminated[b, n] = solved
    step[powers:] = _solve(schur, remainder[:, None])[:, 0]
    for (b, n), solved in eliminated.items():
        stream_step[b, :, n] = solved[:, -1] - solved[:, :-1] @ step[powers:]


def _hessian(
    load: Real,
    moving: Mask,
    matched: Complex,
    pull: Complex,
    cost: Real,
    lower: Complex,
    pivot: Real,
    beams: Complex,
    amplitude: Complex,
) -> tuple[Real, Real, Real]:
    """One subcarrier's block (K, K), its border (K, P) with the groups' prices, and their block (P, P)."""
    cells, streams, antennas = matched.shape
    layers = streams // cells
    factor = -cost * amplitude
    factor[np.diag_indices(streams)] = pull
    groups, hessian = load.shape[1], np.zeros((streams, streams))
    border, corner = np.zeros((streams, cells, groups)), np.zeros((cells, groups, cells, groups))
    movers = np.flatnonzero(moving)
    at_once = max(PIECE // (streams * layers * antennas), 1)
    for stations in np.split(movers, range(at_once, len(movers), at_once)):
        own = stations[:, None] * layers + np.arange(layers)
        whitening = _inverse(lower[own]) * np.sqrt(2.0 / pivot[own])[..., None]
        # Axes: station, price, and the station's beams and their coordinates.
        whitened = matched[stations] @ whitening.reshape(len(stations), -1, antennas).swapaxes(1, 2)
        rows = np.empty((streams, len(stations), layers, antennas), np.complex128)
        whitened = whitened.reshape(-1, streams, layers, antennas).swapaxes(0, 1)
        np.multiply(whitened, factor[own].transpose(2, 0, 1)[..., None], out=rows)
        parts = rows.reshape(streams, -1).view(np.float64)
        hessian += parts @ parts.T
        loaded = -whitening @ (beams[own][..., None] * load[stations, None].swapaxes(2, 3))
        power = np.moveaxis(loaded, 3, 1).reshape(len(stations), groups, -1).copy().view(np.float64)
        by_station = parts.reshape(streams, len(stations), -1).swapaxes(0, 1)
        border[:, stations] = (by_station @ power.swapaxes(1, 2)).swapaxes(0, 1)
        corner[stations, :, stations] = power @ power.swapaxes(1, 2)
    return hessian, border.reshape(streams, -1), corner.reshape(cells * groups, -1)


def _inverse(lower: Complex) -> Complex:
    """The inverses of unit triangular matrices (..., T, T), read from below their diagonals."""
    inverse = np.zeros(lower.shape, np.complex128)
    for row in range(lower.shape[-1]):
        inverse[..., row, :row] = -(lower[..., row, None, :row] @ inverse[..., :row, :row])[..., 0, :]
        inverse[..., row, row] = 1.0
    return inverse


def _solve(matrix: Real, columns: Real) -> Real:
    """matrix⁻¹·columns for a positive definite matrix, whose diagonal may span any range."""
    scale = 1.0 / np.sqrt(np.diag(matrix))[:, None]
    balanced = scale * matrix * scale.T
    np.linalg.cholesky(balanced)
    return scale * np.linalg.solve(balanced, scale * columns)
