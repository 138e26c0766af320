"""Mixing one user's streams, so that solvers can treat them as single-antenna users."""

import numpy as np

from scenarios.arrays import Complex, Real, squared, unit
from scenarios.normalised.leakage import rotation
from scenarios.problem.receivers import whitened


def decoupled(signal: Complex, lower: Complex) -> tuple[Complex, Complex, Complex, Real]:
    """Mix one user's D streams so that its MMSE receivers hear each without the others.

    The mix is unitary, so it changes no rate and no antenna's power. Returns the mix (..., D, D), receivers
    (..., D, R) of length 1, and the signal amplitude and the interference plus noise (..., D) behind them.
    A stream without power gets a receiver too, in a direction that the others leave free.
    """
    left, singular, right = _svd(whitened(lower, signal))
    receivers = right.conj()
    for column in reversed(range(lower.shape[-1])):
        receivers[..., column] *= 1 / lower[..., None, column, column].real
        receivers[..., :column] -= receivers[..., column, None] * lower[..., None, column, :column]
    scale = 1 / np.sqrt(np.einsum("...r->...", squared(receivers)))
    return left.conj().swapaxes(-1, -2), receivers * scale[..., None], singular * scale, scale**2


def _svd(matrix: Complex) -> tuple[Complex, Complex, Complex]:
    """The singular value decomposition, but for the values' phases. 2 x 2 has a far quicker closed form."""
    if matrix.shape[-2:] != (2, 2):
        left, singular, right = np.linalg.svd(matrix, full_matrices=False)
        return left, singular.astype(np.complex128), right
    right = rotation(matrix).conj()
    along = np.vecdot(right[..., None, :, :], matrix[..., None, :])
    # The weaker left vector is orthogonal to the stronger, which defines it even where it has no power.
    first = along[..., 0] + np.array([1, 0]) * ~along[..., 0].any(axis=-1, keepdims=True)
    first = unit(first)
    left = np.stack([first, first[..., ::-1].conj() * np.array([-1, 1])], axis=-1)
    return left, np.vecdot(left.swapaxes(-1, -2), along.swapaxes(-1, -2)), right
