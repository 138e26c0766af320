"""`Streams` whose users have R antennas each, and may have several streams on a subcarrier.

Beams and SINRs keep their shapes. A gain becomes a matrix (R, T), a signal a vector (R,), and interference
the amplitudes (R, any) of `receivers.py`. With its receivers `fixed` the problem is an ordinary one,
so no solver knows of the new axis.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Complex, Index, Mask, Real, squared
from scenarios.normalised.decoupling import decoupled
from scenarios.normalised.streams import Streams, by_station, by_subcarrier
from scenarios.problem.receivers import root, successive_sinr, triangle
from scenarios.problem.schedule import stream_numbers

#: A mode this much weaker in amplitude than a channel's strongest is rounding error.
_NO_MODE = 1e-14


class Decoupled(NamedTuple):
    """The streams of B base stations, mixed so that a user's own do not disturb each other."""

    beams: Complex  #: (B, N, L, T) with the same rates and powers as before
    receivers: Complex  #: (B, N, L, R) of length 1
    signal: Complex  #: (B, N, L) behind the receivers
    interference: Real  #: (B, N, L) with noise


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixStreams(Streams):
    """`gain` is (B, N, K, R, T), and the streams of one user have the same."""

    user: Index  #: (M, N, L) whom each stream serves, or -1

    @cached_property
    def number(self) -> Index:
        """(M, N, L) each stream's place among those of its user on the subcarrier, from 0."""
        return stream_numbers(self.user)

    @cached_property
    def listed(self) -> Mask:
        """(M, N, L) each user's first stream."""
        result: Mask = self.scheduled & (self.number == 0)
        return result

    @cached_property
    def siblings(self) -> Mask:
        """(M, N, L, L) whether two layers serve the same user."""
        result: Mask = self.user[..., None] == self.user[..., None, :]
        return result

    @cached_property
    def bundles(self) -> list[Index]:
        """The users of the stations held, by their count D of streams: (user, D) places in (B·N·L)."""
        layers = self.user.shape[2]
        first = np.flatnonzero(self.listed[self.held])
        same = self.siblings[self.held].reshape(-1, layers)[first]
        places, count = (first - first % layers)[:, None] + np.arange(layers), same.sum(axis=1)
        return [places[same & (count == it)[:, None]].reshape(-1, it) for it in np.unique(count)]

    @cached_property
    def matrices(self) -> Complex:
        """(B, N, L, R, T) the channel from each station to its own streams' users."""
        return np.ascontiguousarray(self.gain[self.own_slots].swapaxes(1, 2))

    @cached_property
    def own(self) -> Complex:
        """(B, N, L, T) a user's j-th stream has the j-th strongest eigenmode of its channel."""
        return self.of_streams(modes(self.matrices))

    def of_streams(self, vectors: Complex) -> Complex:
        """(B, N, L, T) the j-th of `vectors` (B, N, L, any, T) for a user's j-th stream, or else zeros."""
        chosen = self.number[self.held][..., None] == np.arange(vectors.shape[3])
        result: Complex = (vectors * chosen[..., None]).sum(axis=3)
        return result

    def among(self, stations: list[int]) -> Streams:
        """See `Streams`."""
        return replace(super().among(stations), user=self.user[stations])  # type: ignore[call-arg]

    def strength(self, directions: Complex) -> Real:
        """Summed over the user's antennas."""
        result: Real = squared(self.matrices @ directions[..., None]).sum(axis=(3, 4))
        return result

    def caused(self, beams: Complex) -> tuple[Complex, Any]:
        """Signal (B, N, L, R), and the amplitudes (B, N, K, R, L) of the beams for other users."""
        stations, subcarriers, layers, antennas = beams.shape
        amplitude = self.gain.reshape(stations, subcarriers, -1, antennas) @ beams.swapaxes(2, 3)
        amplitude = amplitude.reshape(*self.gain.shape[:4], layers)
        inside = amplitude[self.own_slots]
        amplitude[self.own_slots] = inside * ~self.siblings[self.held].swapaxes(1, 2)[:, :, :, None]
        return np.einsum("blnrl->bnlr", inside), amplitude

    def summed(self, parts: Sequence[Any] | NDArray[Any], noise: bool = False) -> Any:
        """(..., R, R) a `root` of the total."""
        size = self.gain.shape[3]
        white = [np.broadcast_to(np.eye(size), (*parts[0].shape[:-1], size))] if noise else []
        return root(np.concatenate([*parts, *white], axis=-1))

    def received(self, beams: Complex) -> tuple[Complex, Any]:
        """Signal (M, N, L, R), and a `root` (M, N, L, R, R) of noise plus other users' interference."""
        signal, caused = self.caused(beams)
        listed = by_subcarrier(self.listed)
        lower = np.empty((*listed.shape, *signal.shape[-1:] * 2), np.complex128)
        lower[:] = np.eye(signal.shape[-1])
        lower[listed] = self.summed(caused[:, listed], noise=True)
        return signal, by_station(self.completed(lower), self.cells)

    def sinr_of(self, signal: Complex, interference: Any) -> Real:
        """Each user's `successive_sinr` in layer order, so that its rates add up to its log det."""
        sinr = np.zeros(signal.shape[:3])
        for places, heard in self._by_user(signal, interference):
            sinr.flat[places] = successive_sinr(*heard)
        return sinr

    def completed(self, values: NDArray[Any]) -> NDArray[Any]:
        """See `Streams`."""
        return values[np.arange(len(values))[:, None], self._first_column]

    def packed(self, row: int, interference: Any, where: Mask) -> Real:
        """(user, R²) the real numbers of a `root`. Unlike a covariance it stays valid when quantised."""
        columns = root(interference[where & self.listed[row]]).swapaxes(1, 2).copy()
        result: Real = columns.view(np.float64)[:, triangle(columns.shape[1])]
        return result

    def unpacked(self, row: int, terms: Real, where: Mask) -> Any:
        """(N, L, R, R) the inverse of `packed`."""
        size = self.gain.shape[3]
        columns = np.zeros((*where.shape, size, size), np.complex128)
        columns.view(np.float64)[(where & self.listed[row])[..., None, None] & triangle(size)] = terms.ravel()
        return columns[np.arange(len(where))[:, None], self.siblings[row].argmax(axis=2)].swapaxes(2, 3)

    def decouple(self, beams: Complex, signal: Complex, interference: Any) -> Decoupled:
        """The MMSE receivers of the stations held, from what their users have `received` of `beams`."""
        shape = signal.shape[:3]
        result = Decoupled(
            beams.copy(),
            np.zeros(signal.shape, np.complex128),
            np.zeros(shape, np.complex128),
            np.ones(shape),
        )
        mixed, *outcome = (it.reshape(-1, *it.shape[3:]) for it in result)
        for places, heard in self._by_user(signal, interference):
            mix, *found = decoupled(*heard)
            mixed[places] = mix @ mixed[places]
            for whole, part in zip(outcome, found, strict=True):
                whole[places] = part
        return result

    def fixed(self, receivers: Complex) -> Streams:
        """The single-antenna problem behind `receivers` (M, N, L, R).

        Its rate never exceeds the true one, and equals it for the beams and receivers of `decouple`.
        """
        rows = by_subcarrier(receivers)[..., None]
        gain = sum(rows[:, :, antenna] * self.gain[:, :, :, antenna] for antenna in range(rows.shape[2]))
        parts: dict[str, Any] = {it.name: getattr(self, it.name) for it in fields(Streams)}
        parts["gain"] = gain
        return Streams(**parts)

    @cached_property
    def _first_column(self) -> Index:
        """(N, K) the column of the first stream of each stream's user."""
        cells, _, layers = self.user.shape
        return by_subcarrier(self.siblings.argmax(axis=3) + layers * np.arange(cells)[:, None, None])

    def _by_user(self, signal: Complex, lower: Complex) -> Iterator[tuple[Index, tuple[Complex, Complex]]]:
        size = signal.shape[-1]
        signal, lower = signal.reshape(-1, size), lower.reshape(-1, size, size)
        for places in self.bundles:
            yield places, (signal[places], lower[places[:, 0]])


def modes(matrices: Complex) -> Complex:
    """(..., min(R, T), T) each eigenmode of channels (..., R, T) as a single-antenna channel."""
    _, singular, right = np.linalg.svd(matrices, full_matrices=False)
    result: Complex = (singular * (singular > _NO_MODE * singular[..., :1]))[..., None] * right
    return result
