"""The scorer: what users receive of a `Transmission`. Every rate that beamhaul reports comes from here.

User k receives stream i with the amplitude

    a[k, i] = Σ channel[k, m] · precoder[m, i]    over the base stations m that send stream i.

Amplitudes add over base stations, and powers over streams. So with one antenna

    SINR = |a[k, k]|² / (noise + Σ |a[k, i]|² over the other streams i).

A user with R antennas has MMSE receivers, and cancels its own streams in the order of their layers.

Sizes: M base stations, N subcarriers, L layers, T antennas, and K listeners on each subcarrier.
"""

import numpy as np

from scenarios.arrays import Complex, Index, Mask, Real, squared
from scenarios.problem.cluster import is_helping, own_schedule
from scenarios.problem.definition import Problem
from scenarios.problem.knowledge import Knowledge
from scenarios.problem.receivers import root, successive_sinr
from scenarios.problem.schedule import stream_numbers
from scenarios.problem.transmission import Transmission

#: From this many links (station, subcarrier, listener), a copy of their channels shows in a run's memory.
_MANY_LINKS = 2**17
_Places = tuple[Index, Index, Index]  #: indexes (M, N, L)


class Listeners:
    """The users at whom transmissions are received. `user` (N, K) names each, or is -1 for nobody."""

    def __init__(self, user: Index, serving: Index, noise_w: Real, is_everyone: bool = False) -> None:
        self.serving = serving  #: (user,)
        self.is_everyone = is_everyone
        #: (N, K). Nobody has -2 here, so that it is not taken for the user of an empty layer.
        self.user: Index = np.where(user < 0, -2, user)
        self.station: Index = serving[user]  #: (N, K)
        self.noise_w: Real = noise_w[user]  #: (N, K)
        self.subcarrier = np.arange(user.shape[0])[:, None]
        #: Indexes amplitudes (N, K, R, M, L) at each listener's serving station.
        self.own_cell = self.subcarrier, np.arange(user.shape[1]), slice(None), self.station

    @classmethod
    def everyone(cls, serving: Index, noise_w: Real, subcarriers: int) -> "Listeners":
        """Every user on every subcarrier, in order."""
        return cls(np.tile(np.arange(len(serving)), (subcarriers, 1)), serving, noise_w, is_everyone=True)

    @classmethod
    def of(cls, schedule: Index, serving: Index, noise_w: Real) -> "Listeners":
        """The users of one schedule. Everyone listens where a copy of their channels would be too large."""
        user, _ = listed(own_schedule(schedule, serving))
        if user.size * len(schedule) > _MANY_LINKS and 2 * user.shape[1] >= len(serving):
            return cls.everyone(serving, noise_w, len(user))
        return cls(user, serving, noise_w)


def listed(schedule: Index) -> tuple[Index, Index]:
    """(N, K) the users of a schedule, each once per subcarrier; and (K,) their places among the M·L."""
    once = np.where(stream_numbers(schedule) == 0, schedule, -1)
    user = once.swapaxes(0, 1).reshape(schedule.shape[1], -1)
    places = np.flatnonzero((user >= 0).any(axis=0))
    return user[:, places], places


class Roles:
    """What each layer of a `schedule` (M, N, L) is to the listeners. It does not depend on the precoders."""

    def __init__(self, schedule: Index, listeners: Listeners) -> None:
        self.listeners = listeners
        self.shape = schedule.shape
        #: (N, K, L) the layers of its serving station that are meant for a listener
        self.meant: Mask = schedule[listeners.station, listeners.subcarrier] == listeners.user[..., None]
        subcarrier, listener, layer = self.meant.nonzero()
        #: These index the streams: in (N, K) at their listeners, and in (M, N, L) at their serving stations.
        self.receivers = subcarrier, listener
        self.places = listeners.station[self.receivers], subcarrier, layer
        self._joint = _joint_layers(schedule, listeners.serving)

    def join_streams(self, amplitude: Complex) -> None:
        """In (N, K, R, M, L), move what others add to a stream into its layer at the serving station."""
        if self._joint is not None:
            helping, home = self._joint
            by_layer = amplitude.transpose(3, 0, 4, 1, 2)
            np.add.at(by_layer, home, by_layer[helping])
            by_layer[helping] = 0


def _joint_layers(schedule: Index, serving: Index) -> tuple[_Places, _Places] | None:
    """The layers that carry another station's stream, and those streams' layers there. None without any."""
    if not (helps := is_helping(schedule, serving)).any():
        return None
    station, subcarrier, layer = np.nonzero(helps)
    user, number = schedule[helps], stream_numbers(schedule)
    home = serving[user], subcarrier
    same_stream = (schedule[home] == user[:, None]) & (number[home] == number[helps][:, None])
    assert same_stream.any(axis=1).all(), "the serving station names every stream of its users"
    return (station, subcarrier, layer), (*home, same_stream.argmax(axis=1))


class Scorer:
    """For one `channel` (user, bs, subcarrier, [user_antenna,] antenna)."""

    def __init__(self, channel: Complex, listeners: Listeners) -> None:
        self._listeners = listeners
        #: (M, N, K, R, T)
        self._gain = channel.reshape(*channel.shape[:3], -1, channel.shape[-1]).transpose(1, 2, 0, 3, 4)
        if not listeners.is_everyone:
            self._gain = self._gain[:, listeners.subcarrier, np.maximum(listeners.user, 0)]

    def receive(self, sent: Transmission) -> "Reception":
        """What the listeners get."""
        return Reception(amplitudes(self._gain, sent.precoders), Roles(sent.schedule, self._listeners))


class SnapshotScorer(Scorer):
    """For the one channel and the one schedule of a snapshot, whose every iterate is scored."""

    def __init__(self, problem: Problem | Knowledge) -> None:
        super().__init__(problem.channel, Listeners.of(problem.schedule, problem.serving, problem.noise_w))
        self._roles = Roles(problem.schedule, self._listeners)
        self._weight = problem.weights[problem.schedule]

    def sinr(self, precoders: Complex) -> Real:
        """(M, N, L) of `precoders` (M, N, L, T)."""
        return Reception(amplitudes(self._gain, precoders), self._roles).sinr()

    def rate(self, precoders: Complex) -> float:
        """Their weighted sum rate in bit/s/Hz."""
        return self.weighted_rate(self.sinr(precoders))

    def weighted_rate(self, sinr: Real) -> float:
        """The weighted sum rate in bit/s/Hz of `sinr` (M, N, L)."""
        return weighted_rate(self._weight, sinr)


def amplitudes(gain: Complex, precoders: Complex) -> Complex:
    """(N, K, R, M, L) of each layer at each antenna, from `gain` (M, N, K, R, T) and precoders."""
    cells, subcarriers, listeners, size, _ = gain.shape
    result = np.empty((subcarriers, listeners, size, cells, precoders.shape[2]), np.complex128)
    for antenna in range(size):
        into = result[:, :, antenna].transpose(2, 0, 1, 3)
        np.matmul(gain[:, :, :, antenna], precoders.swapaxes(2, 3), out=into)
    return result


class Reception:
    """One transmission at its listeners. It takes over `amplitude` (N, K, R, M, L), and writes to it.

    Each part is summed on its own, since total minus signal would lose the interference at a high SINR.
    """

    def __init__(self, amplitude: Complex, roles: Roles) -> None:
        roles.join_streams(amplitude)
        self._roles, self._listeners, self._meant = roles, roles.listeners, roles.meant
        self._own_cell = amplitude[self._listeners.own_cell]  # (N, K, R, L)
        amplitude[self._listeners.own_cell] = 0
        cells, _, layers = roles.shape
        self._other_cells = amplitude.reshape(*amplitude.shape[:3], cells * layers)

    def sinr(self, needed: Real | None = None) -> Real:
        """(M, N, L) linear. A stream that is sent jointly has its SINR at its serving station alone.

        A stream below the SINR `needed` (M, N, L) is not decoded, so its user's later streams suffer from it.
        """
        receivers, places = self._roles.receivers, self._roles.places
        sinr = np.zeros(self._roles.shape)
        if self._own_cell.shape[2] == 1:
            signal_w, own_cell_w, other_cells_w = self.powers_w()
            sinr[places] = (signal_w / (own_cell_w + other_cells_w))[receivers]
            return sinr
        # Only the listeners who are served, each with as many rows as any of them has streams.
        served = np.asarray(self._meant.any(axis=2))
        row = (np.cumsum(served) - 1).reshape(served.shape)[receivers]
        stream = np.cumsum(self._meant, axis=2)[self._meant] - 1
        signal = np.zeros((served.sum(), stream.max(initial=0) + 1, self._own_cell.shape[2]), np.complex128)
        signal[row, stream] = self._own_cell.swapaxes(2, 3)[self._meant]
        threshold = None
        if needed is not None:
            threshold = np.zeros(signal.shape[:2])
            threshold[row, stream] = needed[places]
        sinr[places] = successive_sinr(signal, self._disturbance(served), threshold)[row, stream]
        return sinr

    def signal(self) -> Complex:
        """(N, K) for one antenna: the amplitude of the listener's own stream."""
        result: Complex = np.einsum("nkl,nkl->nk", self._own_cell[:, :, 0], self._meant)
        return result

    def powers_w(self) -> tuple[Real, Real, Real]:
        """(N, K) for one antenna: the signal, the own cell's interference, and the rest with the noise."""
        power_w = squared(self._own_cell[:, :, 0])
        signal_w, own_cell_w = np.vecdot(power_w, self._meant), np.vecdot(power_w, ~self._meant)
        return signal_w, own_cell_w, self._with_noise_w(self._other_cells)[..., 0]

    def other_cells_w(self, receivers: Complex) -> Real:
        """(N, K, D) noise plus other cells' interference, behind `receivers` (N, K, D, R) of length 1."""
        return self._with_noise_w(receivers @ self._other_cells)

    def _with_noise_w(self, amplitude: Complex) -> Real:
        parts = amplitude.view(np.float64)
        result: Real = np.vecdot(parts, parts) + self._listeners.noise_w[..., None]
        return result

    def _disturbance(self, served: Mask) -> Complex:
        """(served listener, R, R) a `root` of the noise and of all streams for other users."""
        own_cell = np.where(self._meant[served][:, None], 0, self._own_cell[served])
        noise = np.sqrt(self._listeners.noise_w[served])[:, None, None] * np.eye(own_cell.shape[1])
        return root(np.concatenate([self._other_cells[served], own_cell, noise], axis=2))


def rates(sinr: Real) -> Real:
    """Shannon's rate in bit/s/Hz."""
    result: Real = np.log1p(sinr) / np.log(2)
    return result


def weighted_rate(weight: Real, sinr: Real) -> float:
    """Σ w·log2(1 + SINR)."""
    return float((weight * np.log1p(sinr)).sum() / np.log(2))
