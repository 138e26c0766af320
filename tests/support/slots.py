"""Small runs over time, on channels that the test holds."""

import numpy as np

import beamhaul

CHOICES = [
    *(f"wmmse:{protocol}" for protocol in ("none", "ideal", "one-shot", "guided", "peer")),
    *("spca-fast:iterative", "spca:none", "spca-fast:guided", "am:one-shot", "zf:none", "slnr:none"),
]
CELLS, PER_CELL, SUBCARRIERS, ANTENNAS = 3, 3, 2, 2
SERVING = np.arange(CELLS).repeat(PER_CELL)
POWER_W, NOISE_W = 40.0, 0.5


def fading(slots, seed=0, correlation=0.995):
    """(slot, user, bs, subcarrier, antenna), with links to other cells 6 dB weaker."""
    shape = (slots, len(SERVING), CELLS, SUBCARRIERS, 2 * ANTENNAS)
    channel = np.random.default_rng(seed).standard_normal(shape).view(complex) / np.sqrt(2)
    for slot in range(1, slots):
        channel[slot] = correlation * channel[slot - 1] + np.sqrt(1 - correlation**2) * channel[slot]
    return channel * np.where(SERVING[:, None] == np.arange(CELLS), 1, 0.5)[..., None, None]


def keys_of(choice, delay_ms=1):
    """With a delay of d ms a message is used d slots after it was sent."""
    name, protocol = choice if isinstance(choice, tuple) else choice.split(":")
    return {
        "algorithm.name": name,
        "algorithm.protocol": protocol,
        "backhaul.link": "ideal",
        "backhaul.latency_ms": delay_ms - 0.1,
        "time.keep_slots": True,
    }


def of_file(path, serving=SERVING):
    """The scenario of a file that holds a channel from `fading`."""
    return {
        "channel": {"file": path, "axes": "slot user bs subcarrier antenna", "noise_w": NOISE_W},
        "network": {"power_w": POWER_W, "serving": list(serving)},
    }


def on_file(folder, channel, choice, delay_ms=1, settings=None, serving=SERVING):
    """A run on `channel`, through a file.

    Nodes know the large-scale gains, so those are given. The default, the mean, would tell of later slots.
    """
    gain = np.where(np.reshape(serving, (-1, 1)) == np.arange(channel.shape[2]), 1, 0.25)[..., None]
    np.savez(folder / "channel.npz", channel=channel, large_scale_gain=gain.repeat(channel.shape[3], axis=2))
    scenario = of_file(folder / "channel.npz", serving) | {"time": {"fairness_window_slots": 20}}
    return beamhaul.run(scenario, settings=keys_of(choice, delay_ms) | (settings or {}), engine="local")


def on_model(choice, delay_ms=1, settings=None, **arguments):
    """A run of 60 slots on three cells of Rayleigh users who walk."""
    scenario = {
        "network": {
            "cells": CELLS,
            "users_per_cell": PER_CELL,
            "subcarriers": 2,
            "antennas": 2,
            "snr_db": 15,
        },
        "channel": {"model": "rayleigh", "cross_gain_db": -6, "speed_kmh": 3},
        "time": {"slots": 60, "fairness_window_slots": 20},
    }
    keys = keys_of(choice, delay_ms) | (settings or {})
    return beamhaul.run(scenario, settings=keys, **{"engine": "local", **arguments})


def sinr_by_definition(channel, schedule, precoders, noise_w=NOISE_W):
    """(slot, bs, subcarrier, layer), one stream at a time."""
    sinr = np.zeros(schedule.shape)
    for slot, station, subcarrier, layer in np.argwhere(schedule >= 0):
        heard = channel[slot, schedule[slot, station, subcarrier, layer], :, subcarrier]
        power = abs(np.einsum("bt,blt->bl", heard, precoders[slot, :, subcarrier])) ** 2
        sinr[slot, station, subcarrier, layer] = power[station, layer] / (
            noise_w + power.sum() - power[station, layer]
        )
    return sinr


def first_difference(one, other, station=slice(None)):
    """The first slot in which two runs' precoders differ, or None."""
    differs = (one.slot_arrays["precoders"] != other.slot_arrays["precoders"])[:, station]
    slots = np.flatnonzero(differs.reshape(len(differs), -1).any(axis=1))
    return slots[0] if slots.size else None
