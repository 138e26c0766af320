"""From a scenario's [network] and [channel] tables to one Problem."""

from typing import Any

from scenarios import limits, paper_channel
from scenarios.errors import InputError
from scenarios.problem import Problem
from scenarios.schedule import fewest_layers
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, NetworkSettings, UniformWeights

_SIZES = {"cells": 3, "users_per_cell": 2, "antennas": 2, "subcarriers": 64, "weights": 1.0}


def resolve(network: NetworkSettings, channel: ChannelSettings) -> tuple[NetworkSettings, ChannelSettings]:
    """The two tables with the channel model's defaults filled in. Reads no file; idempotent."""
    if channel.file is not None:
        return network, channel.model_copy(update={"model": "file"})
    sizes: dict[str, Any] = {key: value for key, value in _SIZES.items() if getattr(network, key) is None}
    if network.budget_w() is None:
        sizes["power_dbw"] = 20.0
    model: dict[str, Any] = {"model": "paper", "gain_reading": channel.gain_reading or "power"}
    if channel.noise_power_w() is None:
        model["noise_w"] = 1.0
    return network.model_copy(update=sizes), channel.model_copy(update=model)


def build_problem(network: NetworkSettings, channel: ChannelSettings, seed: Seed) -> Problem:
    """Draw or read the drop that `seed` names."""
    network, channel = resolve(network, channel)
    if channel.model == "file":
        raise InputError("channel.file: channel files cannot be read yet.")
    arrays: dict[str, Any] = _draw(network, channel, seed)
    if (budget_w := network.budget_w()) is not None:
        arrays["power_w"] = budget_w
    if (noise_w := channel.noise_power_w()) is not None:
        arrays["noise_w"] = noise_w
    if isinstance(network.weights, UniformWeights):
        arrays["weights"] = seed.rng("weights").uniform(*network.weights.uniform, len(arrays["channel"]))
    elif network.weights is not None:
        arrays["weights"] = network.weights
    return Problem(
        **arrays, users_per_subcarrier=network.users_per_subcarrier, seed=seed.seed, drop=seed.drop
    )


def _draw(network: NetworkSettings, channel: ChannelSettings, seed: Seed) -> dict[str, Any]:
    cells, per_cell = network.cells, network.users_per_cell
    subcarriers, antennas = network.subcarriers, network.antennas
    assert cells and per_cell and subcarriers and antennas, "resolve() fills these in"
    limits.check_channel_size(cells * per_cell, cells, subcarriers, antennas)
    layers = network.users_per_subcarrier or fewest_layers(per_cell, subcarriers)
    limits.check_schedule_size(cells, subcarriers, layers, antennas)
    as_amplitude = channel.gain_reading == "amplitude"
    return paper_channel.draw(cells, per_cell, subcarriers, antennas, as_amplitude, seed)
