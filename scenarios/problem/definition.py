"""The Problem: one drop of channels, with who is served where and under which budgets."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scenarios.arrays import Complex, Index, Mask, Real, link_gains
from scenarios.errors import InputError
from scenarios.problem import arguments, checks, limits
from scenarios.problem.schedule import deal, fewest_layers, stream_numbers
from scenarios.seeds import Seed

#: The arrays of a problem file, which are also the arguments and attributes of `Problem`.
ARRAYS = (
    "channel",
    "power_w",
    "serving",
    "schedule",
    "weights",
    "noise_w",
    "antenna_power_w",
    "sinr_target",
    "rate_target",
    "large_scale_gain",
    "bs_position_m",
    "user_position_m",
    "cluster",
)


class Problem:
    """A downlink beamforming problem in physical units: the channel, the schedule and the power budgets.

    In shapes, bs is the base station, and a layer is one of the streams that a base station sends on a
    subcarrier. The arrays are also attributes, with their defaults filled in and their full shapes.

    Args:
        channel: (user, bs, subcarrier, antenna) complex amplitudes. A user receives channel · precoder, with
            no conjugate. For users with several antennas it is (user, bs, subcarrier, user_antenna, antenna).
        power_w: (bs,) or one number, the power budget of each base station, summed over subcarriers.
        serving: (user,) each user's base station, counted from 0. Default: as `schedule` says, otherwise the
            strongest.
        schedule: (bs, subcarrier, layer) the user that is served, or -1. It names a user once per stream,
            at its serving station and at any other that sends the stream too. Default: assigned at random.
        weights: (user,) or one number, the weights of the users' rates.
        noise_w: (user,) or one number, the noise power per subcarrier.
        antenna_power_w: (bs, antenna), (antenna,) or one number, a power budget per antenna in addition to
            `power_w`.
        sinr_target: (bs, subcarrier, layer), (user,) or one number, linear, for power minimisation.
        rate_target: (user,) or one number, in bit/s/Hz summed over subcarriers, for `power-rates`.
        large_scale_gain: (user, bs, subcarrier) the mean power gain per antenna, for channel ageing and
            channel estimation.
        bs_position_m: (bs, 2) x and y, for the map in the report.
        user_position_m: (user, 2) x and y, for the map in the report.
        cluster: (user, bs) true for the base stations that send a user's streams jointly, under
            `algorithm.cluster = "file"`. It must hold each user's serving station. Default: only that.
        users_per_subcarrier: for a random schedule. Default: the fewest that serve every user.
        streams_per_user: for a random schedule, in consecutive layers. Default 1.
        seed: the seed of a random schedule.
        drop: the number of the drop, which also changes a random schedule.

    Raises:
        InputError: if an array has a wrong shape or a value that is not valid.

    Examples:
        >>> import numpy as np
        >>> import beamhaul
        >>> rng = np.random.default_rng(0)
        >>> shape = (4, 2, 16, 8)  # user, bs, subcarrier, antenna
        >>> channel = rng.normal(size=shape) + 1j * rng.normal(size=shape)
        >>> beamhaul.Problem(channel, power_w=10, serving=[0, 0, 1, 1], users_per_subcarrier=2)
        Problem(users=4, cells=2, subcarriers=16, antennas=8, layers=2)
    """

    def __init__(
        self,
        channel: ArrayLike,
        power_w: ArrayLike,
        *,
        serving: ArrayLike | None = None,
        schedule: ArrayLike | None = None,
        weights: ArrayLike = 1.0,
        noise_w: ArrayLike = 1.0,
        antenna_power_w: ArrayLike | None = None,
        sinr_target: ArrayLike | None = None,
        rate_target: ArrayLike | None = None,
        large_scale_gain: ArrayLike | None = None,
        bs_position_m: ArrayLike | None = None,
        user_position_m: ArrayLike | None = None,
        cluster: ArrayLike | None = None,
        users_per_subcarrier: int | None = None,
        streams_per_user: int | None = None,
        seed: int = 0,
        drop: int = 0,
    ) -> None:
        self.channel: Complex = arguments.as_channel(channel)
        users, cells, subcarriers, *_, antennas = self.channel.shape
        if streams_per_user is not None and not 1 <= streams_per_user <= self.user_antennas:
            has = arguments.antennas_in_words(self.user_antennas)
            raise InputError(
                f"streams_per_user: is {streams_per_user}, but a user has {has}. "
                "Give at least 1 stream, and at most one per antenna of a user."
            )
        self.power_w: Real = checks.non_negative("power_w", power_w, (cells,), "bs")
        self.weights: Real = checks.non_negative("weights", weights, (users,), "user")
        self.noise_w: Real = checks.non_negative("noise_w", noise_w, (users,), "user")
        if not self.noise_w.all():
            raise InputError("noise_w: holds 0, which makes rates infinite. Give a positive noise power.")
        link_gain = link_gains(self.channel)
        arguments.check_snr(link_gain, self.power_w, self.noise_w)

        shape = self.channel.shape
        given = None if schedule is None else arguments.as_schedule(schedule, shape, streams_per_user)
        self.serving: Index = arguments.as_serving(serving, given, link_gain)
        self.cluster: Mask = arguments.as_cluster(cluster, self.serving, cells)
        self._has_cluster = cluster is not None
        if given is not None:
            arguments.check_senders(given, self.serving, self.cluster)
            arguments.check_layers(given, self.serving, shape, users_per_subcarrier, streams_per_user)
        else:
            layers = users_per_subcarrier
            if layers is None:
                layers = fewest_layers(int(np.bincount(self.serving).max()), subcarriers)
            elif layers < 1:
                raise InputError(f"users_per_subcarrier: is {layers}. Give 1 or more.")
            each = streams_per_user or 1
            limits.check_schedule_size(cells, subcarriers, layers * each, *self.channel.shape[3:])
            given = deal(self.serving, cells, subcarriers, layers, Seed(seed, drop).rng("schedule"))
            given = given.repeat(each, axis=2)
        self.schedule: Index = given

        self.sinr_target: Real | None = None
        if sinr_target is not None:
            self.sinr_target = arguments.as_sinr_targets(sinr_target, given, self.serving)
        self.rate_target: Real | None = None
        if rate_target is not None:
            self.rate_target = checks.non_negative("rate_target", rate_target, (users,), "user")
        self.antenna_power_w: Real | None = None
        if antenna_power_w is not None:
            self.antenna_power_w = checks.per_antenna("antenna_power_w", antenna_power_w, cells, antennas)
        self.large_scale_gain: Real | None = None
        if large_scale_gain is not None:
            self.large_scale_gain = checks.non_negative(
                "large_scale_gain", large_scale_gain, (users, cells, subcarriers), "user, bs, subcarrier"
            )
        self.bs_position_m: Real | None = arguments.as_positions("bs_position_m", bs_position_m, cells)
        self.user_position_m: Real | None = arguments.as_positions("user_position_m", user_position_m, users)

    @property
    def user_antennas(self) -> int:
        """The number of antennas per user. If it is 1, `channel` has no axis for them."""
        return int(self.channel.shape[3]) if self.channel.ndim == 5 else 1

    @property
    def streams_per_user(self) -> int:
        """The most streams that `schedule` gives one user on one subcarrier."""
        return 1 + int(stream_numbers(self.schedule).max()) if self.user_antennas > 1 else 1

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The arrays of a problem file: `numpy.savez(path, **problem.arrays())` writes one."""
        arrays = {name: value for name in ARRAYS if (value := getattr(self, name)) is not None}
        # The default follows `serving`, so it must not outlive a change of that.
        if not self._has_cluster and self.cluster.sum() == len(self.serving):
            del arrays["cluster"]
        return arrays

    def replace(self, **arrays: Any) -> "Problem":
        """Make a copy with some arrays replaced, and check it again.

        Args:
            **arrays: the new arrays by name, such as `power_w=10`.
        """
        return Problem(**{**self.arrays(), **arrays})

    def __repr__(self) -> str:
        users, cells, subcarriers, *_, antennas = self.channel.shape
        layers = self.schedule.shape[2]
        more = f", user_antennas={self.user_antennas}" if self.user_antennas > 1 else ""
        return f"Problem({users=}, {cells=}, {subcarriers=}, {antennas=}, {layers=}{more})"
