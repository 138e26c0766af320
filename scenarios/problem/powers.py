"""The scorer's sums for every slot of the plain case. Importing this compiles them.

Where each stream has one base station and each user one antenna, only powers matter. The amplitudes of
`scorer` then need never be stored, which is most of its time in a large network.
"""

from typing import Annotated, NamedTuple

import numpy as np

from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.compiling import kernel, once
from scenarios.matrices import multiply, product_pack, squared, squared_norm
from scenarios.packs import WIDTH, padded, real_dot

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: fd8fb843a438.


class _Sent(NamedTuple):
    """One base station's beams that have power."""

    matrix: Annotated[Complex, "complex128 3"]  #: (subcarrier, antenna, padded layer) zeros after the last
    layers: Annotated[Index, "int64 1"]  #: (subcarrier,) how many
    layer_of: Annotated[Index, "int64 2"]  #: (subcarrier, user) for its own users, or -1
    amplitudes: Annotated[Complex, "complex128 1"]  #: (padded layer,) at one user


def powers_w(
    channel: Complex, hears: Mask, serving: Index, noise_w: Real, beams: Complex
) -> tuple[Real, Real, Real]:
    """(subcarrier, user) as `Reception.powers_w`, for listeners who are every user.

    `channel` is (user, bs, subcarrier, antenna), and 0 outside `hears` (user, bs). `noise_w` is (subcarrier,
    user), and `beams` (subcarrier, user, antenna).
    """
    subcarriers, users, antennas = beams.shape
    width = padded(int(np.bincount(serving).max()))
    sent = _Sent(
        np.empty((subcarriers, antennas, width), np.complex128),
        np.empty(subcarriers, np.int64),
        np.empty((subcarriers, users), np.int64),
        np.empty(width, np.complex128),
    )
    result = np.zeros((3, subcarriers, users))
    _add_powers(channel, hears, serving, np.ascontiguousarray(beams), sent, result)
    return result[0], result[1], result[2] + noise_w


@once
def _gather(beams: Complex, serving: Index, station: int, sent: _Sent) -> None:
    subcarriers, antennas, width = sent.matrix.shape
    for n in range(subcarriers):
        layers = 0
        for user in range(len(serving)):
            if serving[user] == station:
                sent.layer_of[n, user] = -1
                if squared_norm(beams[n, user]) != 0:
                    for antenna in range(antennas):
                        sent.matrix[n, antenna, layers] = beams[n, user, antenna]
                    sent.layer_of[n, user] = layers
                    layers += 1
        sent.layers[n] = layers
        for antenna in range(antennas):
            for layer in range(layers, width):
                sent.matrix[n, antenna, layer] = 0


@kernel(
    "the scorer",
    *("complex128 4 read-only strided", "boolean 2", "int64 1 read-only", "complex128 3 read-only"),
    *(_Sent, "float64 3"),
    short_loops=True,
    makes_arrays=False,
)
def _add_powers(
    channel: Complex, hears: Mask, serving: Index, beams: Complex, sent: _Sent, result: Real
) -> None:
    users, stations, subcarriers, _ = channel.shape
    for station in range(stations):
        _gather(beams, serving, station, sent)
        for user in range(users):
            if serving[user] == station:
                for n in range(subcarriers):
                    multiply(channel[user, station, n], sent.matrix[n], sent.amplitudes)
                    for layer in range(sent.layers[n]):
                        part = 0 if layer == sent.layer_of[n, user] else 1
                        result[part, n, user] += squared(sent.amplitudes[layer])
            elif hears[user, station]:
                for n in range(subcarriers):
                    for start in range(0, sent.layers[n], WIDTH):
                        pack = product_pack(channel[user, station, n], sent.matrix[n], start)
                        result[2, n, user] += real_dot(pack, pack)
