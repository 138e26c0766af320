"""Channels in time: the true channel of every slot, and the stations' estimate of it."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from scenarios.arrays import Complex
from scenarios.channels import models
from scenarios.channels.pilots import Pilots
from scenarios.channels.scattering import doppler_hz
from scenarios.files.slots import SlotReader
from scenarios.problem import Problem, limits
from scenarios.problem.sites import Sites
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, NetworkSettings, sites_of


class ChannelProcess:
    """Both methods give read-only arrays in physical units, shaped like the problem's channel.

    A slot's value depends on the seed alone, not on which other slots were asked for. An array stays valid
    after later calls. A slot before 0 is the past of a model, and the first slot of a file.
    """

    def __init__(
        self,
        problem: Problem,
        source: Callable[[int], Complex],
        network: NetworkSettings,
        channel: ChannelSettings,
        seed: Seed,
    ) -> None:
        self._true = _Latest(lambda slot: source(slot) if slot else problem.channel)
        self.pilots = Pilots.of(problem, channel)
        self._estimator = self._turn = None
        if self.pilots is not None:
            from scenarios.channels.estimation import Estimator  # compiles, so only where it is needed

            self._estimator = Estimator(self.pilots, problem.channel.shape, seed)
        if channel.phase_error_deg:
            site = sites_of(network, channel, len(problem.power_w))
            error = np.radians(channel.phase_error_deg) * seed.rng("phase errors").normal(size=site.max() + 1)
            self._turn = np.exp(1j * error[site]).reshape(-1, *[1] * (problem.channel.ndim - 2))

    def true(self, slot: int) -> Complex:
        """The channel in a slot. Slot 0 has the drop's own."""
        return self._true(slot)

    def estimate(self, slot: int) -> Complex:
        """What that slot's pilots give. Without pilots and phase errors it is the true channel itself."""
        estimate = self._true(slot)
        if self._estimator is not None:
            estimate = _read_only(self._estimator(estimate, slot))
        return estimate if self._turn is None else _read_only(estimate * self._turn)


class SiteProcess(ChannelProcess):
    """The channels of another process, with each site as one base station."""

    def __init__(self, by_sector: ChannelProcess, sites: Sites) -> None:
        self._by_sector, self._sites = by_sector, sites
        self._true = _Latest(lambda slot: sites.channel(by_sector.true(slot)))

    def estimate(self, slot: int) -> Complex:
        """See `ChannelProcess`."""
        return _read_only(self._sites.channel(self._by_sector.estimate(slot)))


class Soundings:
    """Users send pilots in every slot that is a multiple of the period. They can be used after the delay."""

    def __init__(self, process: ChannelProcess, period_slots: int, delay_slots: int, slots: int) -> None:
        self._process, self._period_slots, self._delay_slots = process, period_slots, delay_slots
        self._last_slot = slots - 1 - delay_slots  #: a later sounding would not be used before the run ends
        self._next_slot = -delay_slots // period_slots * period_slots
        self._waiting: deque[tuple[int, Complex]] = deque()

    def newest(self, slot: int) -> tuple[int, Complex]:
        """The slot and the estimate of the newest sounding that can be used. Ask for slots in order."""
        # Each is estimated in its own slot, while the true channel is at hand.
        while self._next_slot <= min(slot, self._last_slot):
            self._waiting.append((self._next_slot, self._process.estimate(self._next_slot)))
            self._next_slot += self._period_slots
        while len(self._waiting) > 1 and self._waiting[1][0] + self._delay_slots <= slot:
            self._waiting.popleft()
        return self._waiting[0]


def channel_process(
    network: NetworkSettings,
    channel: ChannelSettings,
    problem: Problem,
    seed: Seed,
    slot_s: float,
    waiting_soundings: int = 0,
) -> ChannelProcess:
    """The channels of a drop over time, from resolved settings. Memory must also hold `waiting_soundings`."""
    periods_per_slot = slot_s * doppler_hz(channel.speed_kmh, channel.carrier_ghz)
    source: Callable[[int], Complex]
    if channel.has_slots:
        reader = SlotReader(channel, seed.drop, network.user_antennas)
        source = lambda slot: reader[max(slot, 0)]  # noqa: E731
    elif periods_per_slot:
        from scenarios.channels.fading import in_slots

        links_with_rays = math.prod(problem.channel.shape[:2]) if channel.fading == "correlated" else 0
        limits.check_fading_size(problem.channel.size, waiting_soundings, links_with_rays)
        propagation = models.propagation(network, channel, problem, seed)
        source = in_slots(problem, propagation, periods_per_slot, seed).__getitem__
    else:
        source = lambda slot: problem.channel  # noqa: E731
    return ChannelProcess(problem, source, network, channel, seed)


def as_estimated(problem: Problem, network: NetworkSettings, channel: ChannelSettings, seed: Seed) -> Problem:
    """A snapshot as its stations know it: with the estimate of slot 0. With exact CSI, `problem` itself."""
    if channel.pilot_w() is None and not channel.phase_error_deg:
        return problem
    process = ChannelProcess(problem, lambda _: problem.channel, network, channel, seed)
    return problem.replace(channel=process.estimate(0))


class _Latest:
    """Keeps one slot's channel. It lets go of that first, so that the next gets the same memory."""

    def __init__(self, source: Callable[[int], Complex]) -> None:
        self._source = source
        self._kept: tuple[int, Complex] | None = None

    def __call__(self, slot: int) -> Complex:
        if self._kept is None or self._kept[0] != slot:
            self._kept = None
            self._kept = slot, _read_only(self._source(slot))
        return self._kept[1]


def _read_only(array: Complex) -> Complex:
    view = array.view()
    view.flags.writeable = False
    return view
