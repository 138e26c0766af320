"""The receiver of a user with R antennas.

Interference is kept as amplitudes (..., R, any), whose product with their adjoint is its covariance. Forming
that product would round the noise away beside a strong interferer.
"""

import numpy as np

from scenarios.arrays import Complex, Mask, Real, ratio


def root(amplitudes: Complex) -> Complex:
    """(..., R, R) lower triangular, with a real diagonal and the same covariance. Modified Gram-Schmidt."""
    size = amplitudes.shape[-2]
    result = np.zeros((*amplitudes.shape[:-1], size), np.complex128)
    for column in range(size):
        first, amplitudes = amplitudes[..., :1, :], amplitudes[..., 1:, :]
        length = np.sqrt(np.vecdot(first, first).real)
        inverse = ratio(1.0, length)
        along = np.vecdot(first, amplitudes) * inverse
        result[..., column, column], result[..., column + 1 :, column] = length[..., 0], along
        amplitudes = amplitudes - (along * inverse)[..., None] * first
    return result


def triangle(size: int) -> Mask:
    """(R, 2·R) which real numbers in each column of a `root` can differ from 0. There are R² in all."""
    column, part = np.ogrid[:size, : 2 * size]
    result: Mask = (part == 2 * column) | (part > 2 * column + 1)
    return result


def whitened(lower: Complex, vectors: Complex) -> Complex:
    """lower⁻¹ times each of `vectors` (..., any, R), for a `root` (..., R, R) that has noise in it."""
    result = vectors.copy()
    for row in range(lower.shape[-1]):
        result[..., row] *= 1 / lower[..., None, row, row].real
        result[..., row + 1 :] -= result[..., row, None] * lower[..., None, row + 1 :, row]
    return result


def successive_sinr(signal: Complex, lower: Complex, needed: Real | None = None) -> Real:
    """(..., D) the SINRs of one user's streams `signal` (..., D, R), each cancelled before the next.

    The rates add up to log2 det(I + signal covariance · the inverse covariance of `lower`). A stream below
    the SINR `needed` (..., D) is not decoded, and so not cancelled.
    """
    sinr, left = np.empty(signal.shape[:-1]), signal.copy()
    for stream in range(signal.shape[-2]):
        own = signal[..., stream, None, :]
        left[..., stream, :] = 0
        others = root(np.concatenate([lower, left.swapaxes(-1, -2)], axis=-1)) if left.any() else lower
        white = whitened(others, own)[..., 0, :]
        sinr[..., stream] = np.vecdot(white, white).real
        if needed is not None:
            left[..., stream, :] = own[..., 0, :] * (sinr < needed)[..., stream, None]
    return sinr
