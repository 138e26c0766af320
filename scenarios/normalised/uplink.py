"""Uplink-downlink duality: the pieces that central and peer methods share, for any B stations held.

With a price on each station's power, the best beam of stream j at station b is the receiver that is best in
a virtual uplink, where every user i sends with power q_i and the price is the noise:

    beam_j ∝ (price_b·I + Σ_i q_i g(i,b)ᴴ g(i,b))⁻¹ g(j,b)ᴴ
    G_j(q) = g(j,b) (price_b·I + Σ_{i≠j} q_i g(i,b)ᴴ g(i,b))⁻¹ g(j,b)ᴴ,    uplink SINR = q_j·G_j(q)

Shapes are those of `scenarios.normalised.streams`. Uplink powers are (N, K).
"""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Complex, Mask, Real, ratio, squared, strength, unit
from scenarios.normalised.streams import Streams, by_station, by_subcarrier

#: Past this ratio of received power to price, forming the covariance would round the price away.
_WELL_CONDITIONED = 1e8


class Span:
    """The same problem on at most K antennas: no beam gains by leaving the span of its station's channels.

    That holds under the stations' budgets. It does not under budgets for groups of antennas.
    """

    def __init__(self, streams: Streams) -> None:
        self.streams = streams
        self._basis: Complex | None = None
        if streams.gain.shape[3] > streams.gain.shape[2]:
            self._basis = np.linalg.qr(streams.gain.conj().swapaxes(2, 3))[0]
            self.streams = replace(streams, gain=streams.gain @ self._basis, groups=None)

    def widen(self, beams: Complex) -> Complex:
        """Beams for `self.streams` as beams (B, N, L, T) on the real antennas."""
        return beams if self._basis is None else beams @ self._basis.swapaxes(2, 3)


def directions(streams: Streams, price: Real, uplink: Real) -> Complex:
    """(B, N, L, T) best unit beams at positive prices (B,) and uplink powers (N, K); 0 on a zero channel."""
    rows = streams.gain * np.sqrt(uplink / price[:, None, None])[..., None]
    matched = unit(streams.own.conj()).swapaxes(2, 3)
    identity = np.eye(rows.shape[3])
    if strength(rows.reshape(*rows.shape[:2], -1)).max() < _WELL_CONDITIONED:
        solved = np.linalg.solve(identity + rows.conj().swapaxes(2, 3) @ rows, matched)
        return unit(np.asarray(solved, np.complex128).swapaxes(2, 3))

    # The covariance is RᴴR for QR = [rows; I]. With the largest rows first, the small ones keep their digits.
    received = strength(rows)
    rows = np.concatenate([rows, np.broadcast_to(identity, rows.shape[:2] + identity.shape)], axis=2)
    order = np.argsort(-strength(rows), axis=2)[..., None]
    orthonormal, root = np.linalg.qr(np.take_along_axis(rows, order, axis=2))
    np.put_along_axis(rows, order, orthonormal, axis=2)
    inverse = np.linalg.inv(root)
    # A strong stream's row of Q is g·R⁻¹ already, without the cancellation of that product.
    strong = (received[streams.own_slots] > 1).swapaxes(1, 2)[..., None]
    whitened = np.where(strong, rows[streams.own_slots].swapaxes(1, 2), unit(streams.own) @ inverse)
    return unit(unit(whitened).conj() @ inverse.swapaxes(2, 3))


def couplings(streams: Streams, beams: Complex) -> tuple[Real, Real]:
    """Power gains of beams (B, N, L, T): to their own users (B, N, L), and to the others (B, N, L, K)."""
    leak = squared(streams.gain @ beams.swapaxes(2, 3))
    own = (*streams.own_slots, np.arange(beams.shape[2]))
    signal = leak[own].swapaxes(1, 2)
    leak[own] = 0
    return signal, leak.swapaxes(2, 3)


def uplink_gains(signal: Real, leak: Real, price: Real, uplink: Real) -> Real:
    """(B, N, L) uplink SINR for each unit of q_j, from the `couplings` of unit beams. G_j(q) for the best."""
    result: Real = signal / (price[:, None, None] + (leak @ uplink[..., None])[..., 0])
    return result


def receivers(streams: Streams, price: Real, uplink: Real) -> tuple[Complex, Real]:
    """The best unit beams (B, N, L, T), and G_j(q) (B, N, L)."""
    beams = directions(streams, price, uplink)
    return beams, uplink_gains(*couplings(streams, beams), price, uplink)


def settle(coupling: Real, constant: Real) -> tuple[Real, Mask]:
    """The limit x (N, K) of x ← coupling·x + constant, both non-negative, and where (N,) it is finite.

    Elimination without pivoting only adds positive terms here, so a power of 1e-30 beside one of 1e9 keeps
    all its digits, which a library solver does not promise. The limit is finite iff every pivot is positive.
    """
    system = np.concatenate([coupling, constant[..., None]], axis=2)
    finite = np.ones(len(system), dtype=np.bool_)
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(system.shape[1]):
            pivot = 1.0 - system[:, k, k]
            finite &= pivot > 0
            row = system[:, k, k + 1 :] / np.where(finite, pivot, np.inf)[:, None]
            system[:, :, k + 1 :] += system[:, :, k, None] * row[:, None]
            system[:, k, k + 1 :] = row
    finite &= np.isfinite(system[..., -1]).all(axis=1)
    return np.where(finite[:, None], system[..., -1], 0.0), finite


def downlink_powers(signal: Real, leak: Real, target: Real) -> tuple[Real, Mask]:
    """The least powers (M, N, L) with which unit beams meet `target`, from every station's `couplings`.

    Also the subcarriers (N,) on which any do. On the others the powers are 0.
    """
    need = by_subcarrier(ratio(target, signal))
    power, met = settle(need[..., None] * by_subcarrier(leak).swapaxes(1, 2), need)
    met &= ~((target > 0) & (signal <= 0)).any(axis=(0, 2))
    return by_station(power * met[:, None], len(signal)), met


def downlink(streams: Streams, beams: Complex, target: Real) -> tuple[Complex, Mask]:
    """Beams along `beams` (M, N, L, T) that meet `target` exactly, and the subcarriers (N,) where they do."""
    along = unit(beams)
    power, met = downlink_powers(*couplings(streams, along), target)
    return along * np.sqrt(power)[..., None], met
