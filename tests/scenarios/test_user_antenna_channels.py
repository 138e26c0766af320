"""Five-axis channels: in a Problem, from the models and from files."""

import numpy as np
import pytest
from scipy.special import j0

import beamhaul
from scenarios.channels.process import channel_process
from scenarios.channels.scattering import doppler_hz
from scenarios.drop import build_problem, resolve
from scenarios.errors import InputError
from scenarios.files.export import write_mat
from scenarios.problem import Problem
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, NetworkSettings
from tests.support.matrices import gaussian, ragged_problem

H = gaussian(np.random.default_rng(0), 6, 3, 5, 2, 4)
MODELS = [
    {"model": "paper"},
    {"model": "rayleigh"},
    {"model": "uma"},
    {"model": "umi", "fading": "correlated"},
]


def build(network=None, warnings=None, **channel):
    warn = (warnings if warnings is not None else []).append
    return build_problem(NetworkSettings(**network or {}), ChannelSettings(**channel), Seed(0), warn)


def test_a_random_schedule_gives_each_user_its_streams_in_a_row():
    one, two = (Problem(H, 1, users_per_subcarrier=2, streams_per_user=each) for each in (None, 2))
    np.testing.assert_array_equal(two.schedule, one.schedule.repeat(2, axis=2))
    assert (one.streams_per_user, two.streams_per_user, two.user_antennas) == (1, 2, 2)
    assert Problem(H[:, :, :, :1], 1).channel.shape == (6, 3, 5, 4)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: Problem(H, 1, streams_per_user=3), "streams_per_user: is 3, but a user has 2 antennas"),
        (lambda: Problem(H[:, :1, :1], 1, schedule=[[[0, 0, 1, 0]]]), "schedule: serves user 0 more than 2"),
        (lambda: Problem(H[:, :1, :1], 1, schedule=[[[0, 0]]], streams_per_user=1), "streams_per_user is 1"),
        (lambda: build({"streams_per_user": 2}), "network.streams_per_user: is 2"),
        (lambda: build({"user_antennas": 2, "streams_per_user": 3}), "network.streams_per_user: is 3"),
        (lambda: build({"user_antennas": 10**9}), "user antennas are past the limit"),
    ],
)
def test_more_streams_than_antennas_are_refused(make, text):
    with pytest.raises(InputError, match=text):
        make()


@pytest.mark.parametrize("model", MODELS)
def test_each_antenna_of_a_user_has_the_links_gain_and_fades_as_one_does(model):
    sizes = {"cells": 7, "users_per_cell": 12, "subcarriers": 2, "antennas": 2, "user_antennas": 2}
    network, channel = resolve(NetworkSettings(**sizes), ChannelSettings(**model, speed_kmh=30))
    problem = build_problem(network, channel, Seed(0))
    process = channel_process(network, channel, problem, Seed(0), 1e-3)
    now, later = (process.true(it) / np.sqrt(problem.large_scale_gain)[..., None, None] for it in (0, 2))
    for fading in (now, later):
        np.testing.assert_allclose((abs(fading) ** 2).mean(axis=(0, 1, 2)), 1, atol=0.15)
        assert np.median(abs(np.linalg.det(fading))) > 0.25
    expected = j0(2 * np.pi * doppler_hz(30, 3.5) * 2e-3)
    np.testing.assert_allclose((later * now.conj()).mean(axis=(0, 1, 2)).real, expected, atol=0.12)


def test_a_direct_ray_has_rank_one():
    from scenarios.channels.models import urban_drop

    tables = resolve(NetworkSettings(user_antennas=2), ChannelSettings(model="umi"))
    direct = urban_drop(*tables, Seed(0)).scattering(0).direct.reshape(-1, 2, 4)
    singular = np.linalg.svd(direct, compute_uv=False)
    assert singular[:, 0].max() > 1 and singular[:, 1].max() < 1e-12


@pytest.mark.parametrize("model", MODELS)
def test_a_snapshot_ages_from_its_own_rate(model):
    network = {
        "cells": 3,
        "subcarriers": 8,
        "antennas": 4,
        "user_antennas": 2,
        "streams_per_user": 2,
        "snr_db": 140,
    }
    shares = []
    for speed_kmh in (1e-7, 100):
        scenario = {"network": network, "channel": model | {"speed_kmh": speed_kmh}}
        settings = {"algorithm.max_iterations": 5, "algorithm.probe": False, "backhaul.latency_ms": 5}
        result = beamhaul.run(scenario, algorithm="wmmse", settings=settings, engine="local")
        shares.append(result.delivered_rate / result.weighted_sum_rate)
    assert shares[0] == pytest.approx(1, abs=1e-3) and shares[1] < 0.8


@pytest.mark.parametrize("name", ["p.npz", "p.mat"])
def test_a_problem_file_has_five_axes(tmp_path, name):
    problem, warnings = ragged_problem(), []
    save = write_mat if name.endswith("mat") else lambda path, arrays: np.savez(path, **arrays)
    save(tmp_path / name, problem.arrays())
    np.testing.assert_equal(build(None, warnings, file=str(tmp_path / name)).arrays(), problem.arrays())
    assert not warnings
    with pytest.raises(InputError, match=r"network\.user_antennas: is 2, but the channel has 3"):
        build({"user_antennas": 2}, file=str(tmp_path / name))


@pytest.mark.parametrize(
    ("axes", "arrays"),
    [
        ("sionna", {"h": H.transpose(0, 3, 1, 4, 2)[None, :, :, :, :, None]}),
        ("sionna", {"h": H.transpose(0, 3, 1, 4, 2)[:, :, :, :, None]}),
        ("deepmimo", {"h": H.transpose(1, 0, 3, 4, 2)}),
        (
            "quadriga",
            {f"h_{u}_{b}": H[u, b].transpose(1, 2, 0)[..., None] for u in range(6) for b in range(3)},
        ),
    ],
)
def test_a_tools_layout_keeps_its_receive_axis_only_if_asked(tmp_path, axes, arrays):
    np.savez(tmp_path / "h.npz", **arrays)
    keys = {"file": str(tmp_path / "h.npz"), "axes": axes, "variable": "h" if "h" in arrays else "h_*_*"}
    kept, dropped = [], []
    np.testing.assert_array_equal(build({"user_antennas": 2}, kept, **keys).channel, H)
    np.testing.assert_array_equal(build(None, dropped, **keys).channel, H[:, :, :, 0])
    assert "network.user_antennas = 2" in " ".join(dropped) and "only the first" not in " ".join(kept)
    if axes != "deepmimo":
        np.testing.assert_array_equal(build({"user_antennas": 2}, **keys, take=[0]).channel, H)
        with pytest.raises(InputError, match=r"channel\.take: has 2"):
            build({"user_antennas": 2}, **keys, take=[0, 0])


def test_the_axis_can_be_named_in_any_place(tmp_path):
    np.save(tmp_path / "h.npy", H.transpose(3, 4, 0, 2, 1))
    problem = build(file=str(tmp_path / "h.npy"), axes="user_antenna antenna user subcarrier bs")
    np.testing.assert_array_equal(problem.channel, H)
