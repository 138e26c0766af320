"""The matrix of (3) in `streams`, and its Cholesky factor. This is compiled into the kernels that use it."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.compiling import inlined, inner

#: The diagonal is raised by this share of itself, so that rounding cannot make a pivot negative.
_CONDITION = 1e-13


class Priced(NamedTuple):
    """What (3) takes, but for D."""

    gain: Annotated[Complex, "complex128 4"]  #: (N, bs, T, K) g
    member: Annotated[Index, "int64 3"]  #: (N, K, C)
    price: Annotated[Real, "float64 2"]  #: (N, K) q
    error_price: Annotated[Real, "float64 2"]  #: (N, bs) Σ q·ε


class Workspace(NamedTuple):
    """For one subcarrier at a time."""

    weighted: Complex  #: (bs, T, K) q·conj(g)
    block: Complex  #: (bs, bs, T, T) Σ q·gᴴg for a pair of stations, once a cluster has asked for it
    has_block: Mask  #: (bs, bs)
    lower: Complex  #: (C·T, C·T) the Cholesky factor of the last cluster, with 1 / its diagonal


@inlined
def allocate(problem: Priced) -> Workspace:
    """A workspace for `load` to fill."""
    _, stations, antennas, streams = problem.gain.shape
    size = problem.member.shape[2] * antennas
    return Workspace(
        np.empty((stations, antennas, streams), np.complex128),
        np.empty((stations, stations, antennas, antennas), np.complex128),
        np.empty((stations, stations), np.bool_),
        np.empty((size, size), np.complex128),
    )


@inner
def load(work: Workspace, problem: Priced, n: int) -> None:
    """Begin subcarrier n."""
    stations, antennas, streams = work.weighted.shape
    for station in range(stations):
        for other in range(stations):
            work.has_block[station, other] = False
        for t in range(antennas):
            for k in range(streams):
                gain, price = problem.gain[n, station, t, k], problem.price[n, k]
                work.weighted[station, t, k] = complex(price * gain.real, -price * gain.imag)


@inner
def find_direction(
    work: Workspace, problem: Priced, antenna_price: Real, n: int, k: int, vector: Complex
) -> float:
    """Put v of stream k first in `vector` (C·T,), and return r. Take a subcarrier's streams in order."""
    member, antennas = problem.member, problem.gain.shape[2]
    count, is_new = 0, k == 0
    for place in range(member.shape[2]):
        count += member[n, k, place] >= 0
        is_new = is_new or member[n, k, place] != member[n, k - 1, place]
    if is_new:
        _gather(work, problem, antenna_price, n, k, count)
        _factorise(work.lower, count * antennas)
    for place in range(count):
        for t in range(antennas):
            vector[place * antennas + t] = problem.gain[n, member[n, k, place], t, k].conjugate()
    size, lower, mmse_gain = count * antennas, work.lower, 0.0
    whiten(lower, vector, 0, size)
    for row in range(size - 1, -1, -1):
        mmse_gain += vector[row].real ** 2 + vector[row].imag ** 2
    for row in range(size - 1, -1, -1):
        entry = vector[row] = vector[row] * lower[row, row].real
        for column in range(row):
            vector[column] -= lower[row, column].conjugate() * entry
    return mmse_gain


@inner
def whiten(lower: Complex, vector: Complex, first: int, size: int) -> None:
    """Multiply `vector`, which is 0 before `first`, by the inverse of the Cholesky factor."""
    for row in range(first, size):
        entry = vector[row]
        for column in range(row):
            entry -= lower[row, column] * vector[column]
        vector[row] = entry * lower[row, row].real


@inner
def _gather(work: Workspace, problem: Priced, antenna_price: Real, n: int, k: int, count: int) -> None:
    """Put the matrix of stream k's cluster, which has `count` members, into the lower triangle."""
    antennas = problem.gain.shape[2]
    for place in range(count):
        station = problem.member[n, k, place]
        for before in range(place + 1):
            other = problem.member[n, k, before]
            if not work.has_block[station, other]:
                _fill_block(work, problem, n, station, other)
            for t in range(antennas):
                for s in range(antennas):
                    work.lower[place * antennas + t, before * antennas + s] = work.block[station, other, t, s]
        for t in range(antennas):
            work.lower[place * antennas + t, place * antennas + t] += (
                antenna_price[station, t] + problem.error_price[n, station]
            )


@inner
def _fill_block(work: Workspace, problem: Priced, n: int, station: int, other: int) -> None:
    _, antennas, streams = work.weighted.shape
    for t in range(antennas):
        for s in range(t + 1 if station == other else antennas):
            real = imaginary = 0.0
            for k in range(streams):
                left, right = work.weighted[station, t, k], problem.gain[n, other, s, k]
                real += left.real * right.real - left.imag * right.imag
                imaginary += left.real * right.imag + left.imag * right.real
            work.block[station, other, t, s] = complex(real, imaginary)
    work.has_block[station, other] = True


@inner
def _factorise(lower: Complex, size: int) -> None:
    for row in range(size):
        for column in range(row):
            entry = lower[row, column]
            for inside in range(column):
                entry -= lower[row, inside] * lower[column, inside].conjugate()
            lower[row, column] = entry * lower[column, column].real
        diagonal = pivot = lower[row, row].real
        for inside in range(row):
            pivot -= lower[row, inside].real ** 2 + lower[row, inside].imag ** 2
        lower[row, row] = 1 / math.sqrt(max(pivot, 0.0) + _CONDITION * diagonal)
