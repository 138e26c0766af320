"""Buildings and the tilted column of TR 38.901, and the curves of its large-scale calibration."""

import numpy as np
import pytest

import beamhaul
from beamhaul.engine.plan import prepare
from benchmarks.bench_calibration import COMPANIES_DB, PERCENTILES, users_db
from scenarios.channels.links import INDOOR, Deployment
from scenarios.channels.tr38901 import ENVIRONMENTS, column_gain_db, wall_loss_db
from scenarios.drop import build_problem
from scenarios.seeds import Seed

# The lowest and highest of 20 companies at 5, 50 and 95 %, in dB at 6 GHz: 3GPP R1-165974, as stored in
# NVIDIA/aerial-cuda-accelerated-ran (Apache-2.0).
COMPANIES = {
    "uma": (
        [(83.35, 87.33), (118.09, 123.08), (147.54, 153.88)],
        [(-1.35, -0.6), (7.8, 8.9), (24.82, 25.86)],
    ),
    "umi": (
        [(73.53, 77.19), (110.54, 114.92), (140.09, 145.96)],
        [(-2.02, -1.5), (6.54, 7.74), (23.86, 25.56)],
    ),
}


@pytest.mark.parametrize("model", COMPANIES)
def test_coupling_loss_and_sir_lie_within_the_companies_range(model):
    scenario = beamhaul.Scenario.load(f"{model}-calibration", {"network.subcarriers": 1})
    drops = (build_problem(scenario.network, scenario.channel, Seed(0, drop)) for drop in range(8))
    gain = np.concatenate([problem.large_scale_gain[..., 0] for problem in drops])
    own = gain.max(axis=1)
    for values, ranges in zip((1 / own, own / (gain.sum(axis=1) - own)), COMPANIES[model], strict=True):
        for value, (lowest, highest) in zip(np.percentile(values, [5, 50, 95]), ranges, strict=True):
            assert lowest - 0.5 <= 10 * np.log10(value) <= highest + 0.5


def test_with_multipath_sinr_and_coupling_loss_lie_within_the_companies_range():
    """These few users scatter by half a dB. `python -m benchmarks calibration` has enough to do without."""
    for name, values_db in users_db("uma-multipath", drops=4).items():
        lowest, highest = np.array(COMPANIES_DB["uma-multipath", name])
        found, margin_db = np.percentile(values_db, PERCENTILES), 0.3 if name == "SINR" else 1
        assert (lowest - margin_db <= found).all() and (found <= highest + margin_db).all()


@pytest.mark.parametrize(("share", "expected_db"), [(0, 12.70), (0.2, 15.53), (1, 26.85)])
def test_the_share_of_high_loss_walls(share, expected_db):
    network = Deployment(ENVIRONMENTS["uma"], 1, 1, 500, False, 3.5, indoor_share=1, high_loss_share=share)
    users = network.scatter(50_000, np.random.default_rng(0))
    assert (users.penetration_db - users.depth_m / 2).mean() == pytest.approx(expected_db, abs=0.1)


def test_indoor_users_stay_where_the_first_release_put_them():
    scenario = beamhaul.Scenario.load("uma-calibration")
    gain = build_problem(scenario.network, scenario.channel, Seed()).large_scale_gain
    assert np.log10(gain).mean() == pytest.approx(-17.97595974, rel=1e-9)


@pytest.mark.parametrize(("ghz", "expected"), [(3.5, (12.70, 26.85)), (28, (17.83, 37.95))])
def test_the_loss_through_a_wall(ghz, expected):
    assert wall_loss_db(ghz) == pytest.approx(expected, abs=0.01)


def test_floors_depths_and_penetration_losses():
    network = Deployment(ENVIRONMENTS["uma"], 1, 1, 500, False, 28, indoor_share=0.8)
    rng = np.random.default_rng(0)
    users = network.scatter(50_000, rng)
    indoor = network.links(users, rng).state[:, 0] == INDOOR
    assert indoor.mean() == pytest.approx(0.8, abs=0.005)
    assert (users.height_m[~indoor] == 1.5).all()
    assert not users.penetration_db[~indoor].any()
    heights_m, counts = np.unique(users.height_m[indoor], return_counts=True)
    assert heights_m.tolist() == [1.5 + 3 * floor for floor in range(8)]
    expected = [sum(1 / top for top in range(max(floor, 4), 9)) / 5 for floor in range(1, 9)]
    np.testing.assert_allclose(counts / indoor.sum(), expected, atol=0.005)
    assert users.depth_m[indoor].mean() == pytest.approx(25 / 3, rel=0.01)
    wall_db = (users.penetration_db - users.depth_m / 2)[indoor]
    assert wall_db.mean() == pytest.approx((17.83 + 37.95) / 2, abs=0.15)
    assert wall_db.var() == pytest.approx((4.4**2 + 6.5**2) / 2 + 10.06**2, rel=0.02)


def test_a_high_floor_changes_line_of_sight_and_path_loss():
    uma, umi, ground_m = ENVIRONMENTS["uma"], ENVIRONMENTS["umi"], np.array(200.0)
    clearance = 0.95**1.5 * 1.25 * 8 * np.exp(-4 / 3)
    assert uma.los_probability(ground_m, 22.5) / uma.los_probability(ground_m) == pytest.approx(1 + clearance)
    assert umi.los_probability(ground_m, 22.5) == umi.los_probability(ground_m)
    assert uma.path_loss_db(ground_m, False, 6, 22.5) == pytest.approx(106.429, abs=1e-3)
    assert umi.path_loss_db(ground_m, False, 6, 22.5) == pytest.approx(113.931, abs=1e-3)
    drawn_m = uma.environment_height_m(np.full(20_000, 200.0), np.array(22.5), np.random.default_rng(0))
    heights_m, counts = np.unique(drawn_m, return_counts=True)
    assert heights_m.tolist() == [1, 12, 15, 18, 21]
    np.testing.assert_allclose(
        counts / 20_000, np.array([1, *[clearance / 4] * 4]) / (1 + clearance), atol=0.01
    )


@pytest.mark.parametrize("spacing", [0.5, 0.8])
def test_the_column_is_the_sum_of_its_elements(spacing):
    elevation_deg = np.array([-90, -40, -12, -5, 3, 30, 89.0])
    step = 2 * np.pi * spacing * (np.sin(np.radians(elevation_deg)) - np.sin(np.radians(-12)))
    field = np.exp(1j * np.outer(step, np.arange(10))).sum(axis=1) / np.sqrt(10)
    np.testing.assert_allclose(column_gain_db(elevation_deg, 10, 12, spacing), 20 * np.log10(abs(field)))
    assert column_gain_db(np.array(90.0), 10, 90) == pytest.approx(10)  # the grating lobe


@pytest.mark.parametrize(
    ("preset", "settings", "message"),
    [
        ("uma-7", {"channel.indoor_share": 80}, "channel.indoor_share"),
        ("uma-7", {"channel.indoor_share": -0.1}, "channel.indoor_share"),
        ("uma-7", {"channel.high_loss_share": 20}, "channel.high_loss_share"),
        ("uma-7", {"channel.vertical_spacing": 0}, "channel.vertical_spacing"),
        ("umi-7", {"channel.downtilt_deg": 12}, "channel.downtilt_deg: .* channel.vertical_elements"),
        ("uma-7", {"channel.vertical_elements": 10**9}, "channel.vertical_elements"),
        (
            "uma-7",
            {"network.bandwidth_mhz": 20, "channel.subcarrier_spacing_khz": 30},
            "both set the spacing",
        ),
        ("uma-7", {"channel.cross_gain_db": -3}, "is for model rayleigh"),
        ("rayleigh", {"channel.fading": "correlated"}, "is for model uma or umi"),
        ("rayleigh", {"network.snr_db": 0, "network.power_w": 1}, "say the same thing"),
        ("rayleigh", {"network.snr_db": [0, 10]}, "network.snr_db: is a list of 2. Give 3"),
    ],
)
def test_bad_radio_keys_are_named(preset, settings, message):
    with pytest.raises(beamhaul.InputError, match=message):
        beamhaul.run(preset, settings=settings, engine="local")


@pytest.mark.parametrize("key", ["channel.vertical_spacing", "channel.high_loss_share"])
def test_a_key_that_needs_another_is_pointed_out(key):
    (warning,) = prepare(beamhaul.Scenario.load("uma-7", {key: 0.8})).warnings
    assert warning.startswith(f"{key} has no effect without channel.")


def test_in_urban_21_a_station_sends_its_channels_in_well_under_a_slot():
    settings = {"time.slots": 2, "time.warm_up_slots": 0, "channel.speed_kmh": 0}
    result = beamhaul.run("urban-21", settings=settings, engine="local")
    assert result.problem.channel.shape == (210, 21, 12, 8)
    sent_bytes = [row.wire_bytes for row in result.messages if row.kind == "csi"]
    assert len(sent_bytes) >= 21
    assert 8 * max(sent_bytes) / 1e9 < 0.4e-3
