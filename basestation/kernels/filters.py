"""The loops of the `linear` predictor over its links. Importing this compiles them.

`slots.prediction` and `slots.spectra` define the symbols. A link has L features of E entries. Entries are
stored in single precision, with real and imaginary parts in turn, which rounds 140 dB below the channel.
"""

import math

import numpy as np

from scenarios.arrays import Complex, Floats, Index, Real
from scenarios.compiling import kernel, summing
from scenarios.matrices import invert, multiply
from scenarios.packs import padded

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: fd8fb843a438.

_WHAT = "the predictor"


@summing
def _follow_covariance(features: Floats, link: int, wide: Real, share: float, covariance: Complex) -> None:
    """Move one link's C by that share of the way to what its features show.

    The sums are in double precision. In single, their rounding would exceed the least noise of `spectra`.
    """
    _, count, parts = features.shape
    for column in range(count):
        for part in range(parts):
            wide[column, part] = features[link, column, part]
        for entry in range(parts // 2):
            wide[count, 2 * entry] = -wide[column, 2 * entry + 1]
            wide[count, 2 * entry + 1] = wide[column, 2 * entry]
        for row in range(column + 1):
            real = imaginary = 0.0
            for part in range(parts):
                real += wide[row, part] * wide[column, part]
                imaginary += wide[row, part] * wide[count, part]
            moved = (1 - share) * covariance[link, row, column] + share * 2 / parts * complex(real, imaginary)
            covariance[link, row, column], covariance[link, column, row] = moved, moved.conjugate()


@kernel(
    _WHAT,
    *("float32 3", "int64", "int64 1", "float64", "float32 3", "complex128 3", "float64 2"),
    makes_arrays=False,
)
def renew_features(
    history: Floats,
    newest: int,
    spans: Index,
    share: float,
    features: Floats,
    covariance: Complex,
    spare: Real,
) -> None:
    """Fill `features` (link, L, 2·E) from the ring `history` (link, sounding, 2·E), and move C.

    `spare` is (L + 1, 2·E).
    """
    links, length, parts = history.shape
    for link in range(links):
        age = 0
        for feature in range(features.shape[1]):
            scale = np.float32(1 / math.sqrt(spans[feature]))
            for place in range(spans[feature]):
                sounding, kept = np.uint64((newest - age) % length), np.float32(place > 0)
                for part in range(parts):
                    added = scale * history[link, sounding, part]
                    features[link, feature, part] = kept * features[link, feature, part] + added
                age += 1
        _follow_covariance(features, link, spare, share, covariance)


def invert_links(signal: Real, noise: Real, covariance: Complex, inverse: Complex, terms: Real) -> None:
    """Fill `inverse` (link, L, L) with K⁻¹, for K = `signal` + noise·I.

    If a `covariance` C is given, `terms` (2, link, L, L) becomes K⁻¹·C·K⁻¹ and K⁻¹. Those, like `signal`, are
    real: the sum of a Hermitian matrix's real and imaginary parts, from which both can be had back.
    """
    size = signal.shape[1]
    _invert_links(
        signal, noise, covariance, inverse, terms, np.zeros((3, size + 1, padded(size)), np.complex128)
    )


@kernel(
    _WHAT,
    *("float64 3", "float64 1", "complex128 3", "complex128 3", "float64 4", "complex128 3"),
    short_loops=True,
    makes_arrays=False,
)
def _invert_links(
    signal: Real, noise: Real, covariance: Complex, inverse: Complex, terms: Real, work: Complex
) -> None:
    links, size, _ = signal.shape
    matrix, shown, first, second = work[0, :size], work[1, :size], work[2, 0], work[2, 1]
    for link in range(links):
        for row in range(size):
            for column in range(size):
                above, below = signal[link, row, column], signal[link, column, row]
                matrix[row, column] = complex((above + below) / 2, (above - below) / 2)
            matrix[row, row] += noise[link]
        invert(matrix, first, second)
        for row in range(size):
            for column in range(size):
                inverse[link, row, column] = matrix[row, column]
        if len(covariance) == 0:
            continue
        for row in range(size):
            multiply(covariance[link, row], matrix, shown[row])
        for row in range(size):
            multiply(matrix[row], shown, first)
            for column in range(size):
                terms[0, link, row, column] = first[column].real + first[column].imag
                terms[1, link, row, column] = matrix[row, column].real + matrix[row, column].imag


@kernel(
    _WHAT,
    *("complex128 2", "complex128 3", "float32 3", "float64 1"),
    *("float64 2", "int64 1", "float64 1", "float32 2"),
    makes_arrays=False,
)
def filtered(
    cross: Complex,
    inverse: Complex,
    features: Floats,
    scale: Real,
    channel: Real,
    rows: Index,
    explained: Real,
    spare: Floats,
) -> None:
    """The Wiener filter has the weights `cross` (link, L) times K⁻¹.

    Fill the `rows` (link,) of `channel` with its output times `scale`, and `explained` with its own power.
    `spare` is (2, 2·E).
    """
    links, count, parts = features.shape
    by_real, by_imaginary = spare[0], spare[1]
    for link in range(links):
        for part in range(parts):
            by_real[part] = by_imaginary[part] = 0
        explained[link] = 0.0
        for feature in range(count):
            weight = 0j
            for other in range(count):
                weight += cross[link, other] * inverse[link, other, feature]
            explained[link] += (weight * cross[link, feature].conjugate()).real
            real, imaginary = np.float32(weight.real), np.float32(weight.imag)
            for part in range(parts):
                by_real[part] += real * features[link, feature, part]
                by_imaginary[part] += imaginary * features[link, feature, part]
        row, factor = np.uint64(rows[link]), scale[link]
        for entry in range(parts // 2):
            channel[row, 2 * entry] = factor * (by_real[2 * entry] - by_imaginary[2 * entry + 1])
            channel[row, 2 * entry + 1] = factor * (by_real[2 * entry + 1] + by_imaginary[2 * entry])
