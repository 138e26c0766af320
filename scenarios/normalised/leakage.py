"""The leakage matrix Σ price·gᴴg of a station on a subcarrier, in the axes that make it diagonal.

There (leakage + multiplier·I)⁻¹ is a division, so a search for the multiplier needs no further factorisation.
Channels are taken in the D = min(K, T) dimensions of their `Span`.
"""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Complex, Index, Real, squared
from scenarios.normalised.streams import Streams
from scenarios.normalised.uplink import Span

#: A share of a channel's power this small is rounding error. Left in, it would pass for a free direction.
ROUNDING = 1e-28
#: An angle between axes that can be corrected in the gains alone, leaving the eigenvectors as they are.
_SMALL_TURN = 1e-10


class Axes(NamedTuple):
    """The eigenvectors of leakage matrices. The leading axes are those of the prices."""

    vectors: Complex  #: (..., D, D) an eigenvector a row, so a beam is its coordinates @ vectors
    gain: Complex  #: (..., K, D) each user's gain along each eigenvector
    leakage: Real  #: (..., D) the eigenvalues, the largest first


def principal_axes(gain: Complex, price: Real) -> Axes:
    """Diagonalise Σ price·gᴴg for `gain` (..., K, D) with D ≤ K, and `price` (..., K)."""
    rows = gain * np.sqrt(price)[..., None]
    if gain.shape[-1] == 1:
        vectors = np.ones((*rows.shape[:-2], 1, 1), dtype=np.complex128)
    elif gain.shape[-1] == 2:
        vectors = rotation(rows)
    else:
        # Forming the matrix would square the condition number, and lose the nulls that a high SNR needs.
        vectors = np.linalg.svd(rows, full_matrices=False).Vh.conj()
    along = gain @ vectors.swapaxes(-1, -2)
    power = squared(along)
    significant = power > ROUNDING * np.einsum("...d->...", power)[..., None]
    return Axes(vectors, along * significant, np.einsum("...k,...kd->...d", price, power * significant))


def refined_gain(axes: Axes, price: Real) -> Complex:
    """(..., K, D) `axes.gain`, made orthogonal between axes under the prices to beyond rounding error.

    A dear user's gain along a cheap axis is far below rounding error, yet over that axis's eigenvalue it is
    the part of its beam that spares the cheap user. Orthogonality to the dearer axes recovers it.
    """
    gain = axes.gain.copy()
    for axis in range(gain.shape[-1] - 1):
        dear, cheaper = gain[..., axis], gain[..., axis + 1 :]
        overlap = np.einsum("...k,...kd->...d", price * dear.conj(), cheaper)
        leakage = np.maximum(axes.leakage[..., axis, None], np.finfo(np.float64).tiny)
        turn = np.divide(overlap, leakage, np.zeros_like(overlap), where=abs(overlap) < _SMALL_TURN * leakage)
        cheaper -= dear[..., None] * turn[..., None, :]
    return gain


def axes_by_stream(cell: Streams, span: Span, price: Real) -> Axes:
    """(B, N, L, ...) the axes of what each stream held leaks to all the others, at `price` (N, K)."""
    others = np.arange(price.shape[1]) != own_columns(cell)[:, None, :, None]
    return principal_axes(span.streams.gain[:, :, None], price[:, None] * others)


def own_columns(cell: Streams) -> Index:
    """(B, L) where each station's own streams stand among the K of a subcarrier."""
    return cell.own_slots[2]


def own_gain(cell: Streams, axes: Axes) -> Complex:
    """(B, N, L, D) each stream's own gain along its `axes_by_stream`."""
    return np.take_along_axis(axes.gain, own_columns(cell)[:, None, :, None, None], axis=3)[:, :, :, 0]


def rotation(rows: Complex) -> Complex:
    """One Jacobi rotation, which is exact in two dimensions and far cheaper than a LAPACK call a matrix."""
    first, second = rows[..., 0], rows[..., 1]
    coupling = np.einsum("...k,...k->...", first, second.conj())
    imbalance = np.einsum("...k->...", squared(first) - squared(second))
    angle = 0.5 * np.arctan2(2 * np.abs(coupling), imbalance)
    sine = np.sin(angle) * np.exp(1j * np.angle(coupling))
    vectors = np.empty((*angle.shape, 2, 2), dtype=np.complex128)
    vectors[..., 0, 0] = vectors[..., 1, 1] = np.cos(angle)
    vectors[..., 0, 1], vectors[..., 1, 0] = sine, -sine.conj()
    return vectors
