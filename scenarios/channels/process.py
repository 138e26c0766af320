"""Channels in time: the true channel of every slot, and the stations' estimate of it."""

from collections.abc import Callable
from functools import lru_cache

from scenarios.arrays import Complex, Real
from scenarios.channels import models
from scenarios.channels.scattering import doppler_hz
from scenarios.files.slots import SlotReader
from scenarios.problem import Problem, limits
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, NetworkSettings


class ChannelProcess:
    """Both methods give read-only, C-contiguous arrays in physical units, shaped like the problem's channel.

    A slot's value depends on the seed alone, not on which other slots were asked for. An array stays valid
    after later calls. A slot before 0 is the past of a model, and the first slot of a file.
    """

    def __init__(
        self, problem: Problem, source: Callable[[int], Complex], pilot_w: float | None, seed: Seed, kept: int
    ) -> None:
        self.kept_slots = kept  #: how many stay in memory
        self._true = lru_cache(kept)(lambda slot: _read_only(source(slot) if slot else problem.channel))
        self._estimator = None
        self.error_variance: Real | None = None  #: (user, bs, subcarrier) of an estimate, per antenna
        if pilot_w is not None:
            from scenarios.channels.estimation import Estimator  # compiles, so only where it is needed

            self._estimator = Estimator(problem, pilot_w, seed)
            self.error_variance = self._estimator.error_variance

    def true(self, slot: int) -> Complex:
        """The channel in a slot. Slot 0 has the drop's own."""
        return self._true(slot)

    def estimate(self, slot: int) -> Complex:
        """What that slot's pilots give. Without pilots it is the true channel itself."""
        true = self._true(slot)
        return true if self._estimator is None else _read_only(self._estimator(true, slot))


def channel_process(
    network: NetworkSettings,
    channel: ChannelSettings,
    problem: Problem,
    seed: Seed,
    slot_s: float,
    csi_delay_slots: int = 0,
) -> ChannelProcess:
    """The channels of a drop over time, from resolved settings. The last `csi_delay_slots` stay in memory."""
    periods_per_slot = slot_s * doppler_hz(channel.speed_kmh, channel.carrier_ghz)
    source: Callable[[int], Complex]
    if channel.has_slots:
        reader = SlotReader(channel, seed.drop, network.user_antennas)
        source = lambda slot: reader[max(slot, 0)]  # noqa: E731
    elif periods_per_slot:
        from scenarios.channels.fading import Fading

        limits.check_fading_size(problem.channel.size, csi_delay_slots)
        propagation = models.propagation(network, channel, problem, seed)
        source = Fading(problem, propagation, periods_per_slot, seed).__getitem__
    else:
        source = lambda slot: problem.channel  # noqa: E731
    return ChannelProcess(problem, source, channel.pilot_w(), seed, csi_delay_slots + 1)


def as_estimated(problem: Problem, channel: ChannelSettings, seed: Seed) -> Problem:
    """A snapshot as its stations know it: with the estimate of slot 0. Without pilots, `problem` itself."""
    if (pilot_w := channel.pilot_w()) is None:
        return problem
    return problem.replace(
        channel=ChannelProcess(problem, lambda _: problem.channel, pilot_w, seed, 1).estimate(0)
    )


def _read_only(array: Complex) -> Complex:
    view = array.view()
    view.flags.writeable = False
    return view
