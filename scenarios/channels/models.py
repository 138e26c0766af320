"""From resolved settings to the channel model that they name."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from scenarios.channels import paper, rayleigh
from scenarios.channels.cell_free import CellFreeDrop
from scenarios.channels.links import Deployment
from scenarios.channels.rays import ClusteredDrop, Rays, with_clusters
from scenarios.channels.scattering import Scattering
from scenarios.channels.tr38901 import ENVIRONMENTS
from scenarios.channels.urban import TappedDrop
from scenarios.problem import Problem
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, NetworkSettings, subcarrier_spacing_hz

#: Gives what each station's fading is made of.
Propagation = Callable[[int], Scattering] | Callable[[int], Rays]


def draw(network: NetworkSettings, channel: ChannelSettings, seed: Seed) -> dict[str, Any]:
    """One drop, as arrays of a problem file."""
    arrays = _draw(network, channel, seed)
    if (user_antennas := network.user_antennas or 1) > 1:
        arrays["channel"] = arrays["channel"].reshape(*arrays["channel"].shape[:3], user_antennas, -1)
    return arrays


def _draw(network: NetworkSettings, channel: ChannelSettings, seed: Seed) -> dict[str, Any]:
    """The models have one axis for all pairs of a user's antenna and a base station's."""
    if channel.model in ENVIRONMENTS:
        return urban_drop(network, channel, seed).arrays()
    assert network.cells and network.subcarriers and network.antennas
    if channel.model == "cell-free":
        streams = None if network.users_per_subcarrier else network.streams_per_user or 1
        return cell_free_drop(network, channel, seed).arrays(network.subcarriers, streams)
    assert network.users_per_cell
    pairs = (network.user_antennas or 1) * network.antennas
    sizes = (network.cells, network.users_per_cell, network.subcarriers, pairs)
    if channel.model == "rayleigh":
        return rayleigh.draw(*sizes, channel.cross_gain_db or 0.0, seed)
    return paper.draw(*sizes, channel.gain_reading == "amplitude", seed)


def propagation(
    network: NetworkSettings, channel: ChannelSettings, problem: Problem, seed: Seed
) -> Propagation:
    """What the fading of that drop is made of. Channels from a file or from Python count as Rayleigh."""
    if channel.model in ENVIRONMENTS:
        drop = urban_drop(network, channel, seed)
        return drop.rays if isinstance(drop, ClusteredDrop) else drop.scattering
    if channel.model == "cell-free":
        return cell_free_drop(network, channel, seed).scattering
    independent = Scattering.rayleigh(len(problem.channel), problem.channel[0, 0, 0].size)
    return lambda station: independent


def cell_free_drop(network: NetworkSettings, channel: ChannelSettings, seed: Seed) -> CellFreeDrop:
    """The users and links of `cell-free`."""
    assert network.users and network.cells and network.antennas and channel.side_m
    sizes = network.users, network.cells, network.antennas, network.user_antennas or 1
    return CellFreeDrop(*sizes, channel.side_m, seed)


def deployment(network: NetworkSettings, channel: ChannelSettings) -> Deployment:
    """The sites, antennas and buildings of `uma` or `umi`."""
    assert network.cells and channel.model and channel.sectors and channel.site_distance_m
    return Deployment(
        environment=ENVIRONMENTS[channel.model],
        sites=network.cells // channel.sectors,
        sectors=channel.sectors,
        site_distance_m=channel.site_distance_m,
        wrap_around=bool(channel.wrap_around),
        carrier_ghz=channel.carrier_ghz,
        indoor_share=channel.indoor_share or 0.0,
        vertical_elements=channel.vertical_elements or 1,
        downtilt_deg=channel.downtilt_deg or 0.0,
        vertical_spacing=channel.vertical_spacing or 0.5,
        high_loss_share=0.5 if channel.high_loss_share is None else channel.high_loss_share,
    )


def urban_drop(network: NetworkSettings, channel: ChannelSettings, seed: Seed) -> TappedDrop | ClusteredDrop:
    """The users and links of `uma` or `umi`, with the kind of fading that the settings choose."""
    assert network.users_per_cell and network.subcarriers and network.antennas
    sites, rng = deployment(network, channel), seed.rng("positions")
    spacing_hz = subcarrier_spacing_hz(network, channel, network.subcarriers)
    offsets_hz = spacing_hz * np.arange(network.subcarriers, dtype=np.float64)
    antennas, user_antennas = network.antennas, network.user_antennas or 1
    if channel.fading == "correlated":
        links = sites.attach(network.users_per_cell, rng, partial(with_clusters, sites, seed.rng("clusters")))
        return ClusteredDrop(sites, links, offsets_hz, antennas, seed, user_antennas)
    links = sites.attach(network.users_per_cell, rng)
    return TappedDrop(sites, links, offsets_hz, antennas, seed, user_antennas)
