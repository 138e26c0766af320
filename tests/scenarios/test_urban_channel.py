"""The models `uma` and `umi` against TR 38.901: its formulas at fixed points, and the statistics drawn."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from scenarios.channels import geometry
from scenarios.channels import urban as urban_channel
from scenarios.channels.links import LOS, NLOS, Deployment, RadioLinks, Users
from scenarios.channels.multipath import TDL_C, TDL_D, laws
from scenarios.channels.tr38901 import ENVIRONMENTS, element_gain_db
from scenarios.channels.urban import TappedDrop
from scenarios.drop import build_problem
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, NetworkSettings

both_models = pytest.mark.parametrize("model", ["uma", "umi"])


def deployment(model, sites=1, sectors=1):
    environment = ENVIRONMENTS[model]
    return Deployment(environment, sites, sectors, environment.site_distance_m, sites > 1, 3.5)


def delay_spread_s(model, los, carrier_ghz):
    return 10 ** laws(model, carrier_ghz)[LOS if los else NLOS].log_delay_spread[0]


# The expected values are Table 7.4.1-1 evaluated apart from the code, on both sides of the breakpoint.
@pytest.mark.parametrize(
    ("model", "carrier_ghz", "ground_m", "los_db", "nlos_db"),
    [
        ("uma", 3.5, 100.0, 83.138, 103.038),
        ("uma", 3.5, 1000.0, 109.412, 141.666),
        ("uma", 28, 35.0, 92.690, 105.983),
        ("uma", 0.5, 5000.0, 135.359, 152.075),
        ("umi", 3.5, 100.0, 85.314, 104.644),
        ("umi", 3.5, 500.0, 107.114, 129.265),
        ("umi", 28, 10.0, 84.823, 92.693),
        ("umi", 0.5, 10.0, 49.859, 55.456),
    ],
)
def test_path_loss(model, carrier_ghz, ground_m, los_db, nlos_db):
    loss_db = ENVIRONMENTS[model].path_loss_db(np.array(ground_m), np.array([True, False]), carrier_ghz)
    np.testing.assert_allclose(loss_db, [los_db, nlos_db], atol=1e-3)


@pytest.mark.parametrize(("model", "breakpoint_m"), [("uma", 560), ("umi", 210)])
def test_the_slope_doubles_at_the_breakpoint_without_a_step(model, breakpoint_m):
    ground_m = breakpoint_m * np.array([0.99, 1 - 1e-9, 1 + 1e-9, 1.01])
    before, step, after = np.diff(ENVIRONMENTS[model].path_loss_db(ground_m, True, 3.5))
    assert abs(step) < 1e-6
    assert after / before == pytest.approx(40 / (22 if model == "uma" else 21), rel=0.02)


def test_los_probability_and_delay_spread():
    ground_m = np.array([10, 18, 100, 500.0])
    uma, umi = ENVIRONMENTS["uma"], ENVIRONMENTS["umi"]
    np.testing.assert_allclose(uma.los_probability(ground_m), [1, 1, 0.34767, 0.03634], atol=1e-5)
    np.testing.assert_allclose(umi.los_probability(ground_m), [1, 1, 0.23098, 0.03600], atol=1e-5)
    spreads_s = [
        delay_spread_s(model, los, ghz) for model, ghz in (("uma", 3.5), ("umi", 28)) for los in (True, False)
    ]
    np.testing.assert_allclose(spreads_s, [93e-9, 363e-9, 32e-9, 66e-9], rtol=0.01)


def test_the_sector_antenna():
    azimuth, elevation = np.array([[0, 32.5, 0, -32.5, 65, 180, 327.5], [0, 0, -32.5, 32.5, 0, 0, 0]])
    np.testing.assert_allclose(element_gain_db(azimuth, elevation), [8, 5, 5, 2, -4, -22, 5])


@pytest.mark.parametrize("profile", [TDL_C, TDL_D])
def test_profiles_have_unit_power_and_unit_delay_spread(profile):
    shares, direct = profile.shares()
    assert shares.sum() + direct == pytest.approx(1)
    delays = np.array(profile.delays)
    assert np.sqrt(shares @ delays**2 - (shares @ delays) ** 2) == pytest.approx(1, abs=0.007)


@pytest.mark.parametrize(("model", "deviations_db"), [("uma", (4, 6)), ("umi", (4, 7.82))])
def test_drawn_line_of_sight_and_shadowing(model, deviations_db):
    environment, ground_m = ENVIRONMENTS[model], np.array(100.0)
    links = deployment(model).links(
        Users.outdoors(np.tile([60.0, -80.0], (40_000, 1))), np.random.default_rng(0)
    )
    assert (links.state == LOS).mean() == pytest.approx(environment.los_probability(ground_m), abs=0.008)
    for los, deviation_db in zip((True, False), deviations_db, strict=True):
        shadowing_db = links.gain_db[(links.state == LOS) == los] + environment.path_loss_db(
            ground_m, los, 3.5
        )
        assert shadowing_db.std() == pytest.approx(deviation_db, rel=0.02)
        assert stats.kstest(shadowing_db, stats.norm(0, deviation_db).cdf).pvalue > 0.001


def test_sectors_differ_only_by_their_antennas():
    users_m = np.tile([0.0, -200.0], (100, 1))  # on the boresight of the third sector
    plain, sectors = (
        deployment("uma", 1, count).links(Users.outdoors(users_m), np.random.default_rng(0))
        for count in (1, 3)
    )
    boresight_db = 8 - 12 * (np.degrees(np.arctan(23.5 / 200)) / 65) ** 2
    np.testing.assert_allclose(sectors.gain_db - plain.gain_db, [[-22, -22, boresight_db]] * 100)
    assert (sectors.state == plain.state).all()
    drop = TappedDrop(deployment("uma", 1, 3), sectors, np.zeros(1), 2, Seed())
    direct = np.array([drop.scattering(sector).direct[sectors.state.argmin()] for sector in range(3)])
    step = np.angle(direct[:, 1] / direct[:, 0]) / np.pi
    np.testing.assert_allclose(step, np.array([-1, 1, 0]) * 0.86011, atol=1e-5)


@both_models
@pytest.mark.parametrize("los", [True, False])
def test_fading_has_the_profiles_correlation_across_subcarriers_and_antennas(model, los):
    shape, offsets_hz = (20_000, 1), np.array([0, 0.2e6, 1e6, 5e6])
    zeros, off_boresight = np.zeros(shape), np.full(shape, np.radians(30 + 30))
    given = {"gain_db": zeros, "state": np.full(shape, LOS if los else NLOS), "elevation": zeros}
    links = RadioLinks(**dict.fromkeys(RadioLinks._fields) | given | {"azimuth": off_boresight})
    fading = TappedDrop(deployment(model), links, offsets_hz, 2, Seed()).fading()[:, 0]
    profile = TDL_D if los else TDL_C
    shares, direct = profile.shares()
    delays_s = np.array(profile.delays) * delay_spread_s(model, los, 3.5)
    expected = direct + np.exp(-2j * np.pi * np.outer(offsets_hz, delays_s)) @ shares
    np.testing.assert_allclose((fading * fading[:, :1].conj()).mean(axis=(0, 2)), expected, atol=0.02)
    assert (fading[..., 1] * fading[..., 0].conj()).mean() == pytest.approx(1j * direct, abs=0.02)
    assert abs(fading.mean()) < 0.02
    spread = np.sqrt((1 - direct) / 2)
    assert (
        stats.kstest(abs(fading[:, 0, 0]), stats.rice(np.sqrt(direct) / spread, 0, spread).cdf).pvalue > 0.001
    )


@pytest.mark.parametrize("rings", [1, 2, 3])
def test_with_wrap_around_every_site_has_the_centres_neighbours(rings):
    sites_m = geometry.hexagonal_sites(3 * rings * (rings + 1) + 1, 500)
    assert geometry.whole_rings(len(sites_m)) == rings
    assert not geometry.whole_rings(len(sites_m) + 1)
    for offsets_m in geometry.wrapped(sites_m[:, None] - sites_m, rings, 500):
        assert cdist(sites_m, offsets_m).min(axis=1).max() < 1e-9


def test_users_are_scattered_uniformly_over_the_hexagons():
    network = deployment("uma", 7)
    distance_m = cdist(network.scatter(50_000, np.random.default_rng(0)).position_m, network.sites_m())
    nearest_m = distance_m.min(axis=1)
    assert 35 <= nearest_m.min() < nearest_m.max() <= 500 / np.sqrt(3)
    inside = np.pi * (250**2 - 35**2) / (np.sqrt(3) / 2 * 500**2 - np.pi * 35**2)
    assert (nearest_m < 250).mean() == pytest.approx(inside, abs=0.005)
    np.testing.assert_allclose(np.bincount(distance_m.argmin(axis=1)) / 50_000, 1 / 7, atol=0.006)


@both_models
def test_filling_every_cell_equally_does_not_bias_the_users(model):
    network, rng = deployment(model, 7, 3), np.random.default_rng(0)
    kept = np.concatenate([network.attach(2, rng).gain_db.max(axis=1) for _ in range(100)])
    unselected = network.links(network.scatter(10_000, rng), rng).gain_db.max(axis=1)
    assert stats.ks_2samp(kept, unselected).pvalue > 0.001


@pytest.mark.parametrize(("model", "power_w"), [("uma", 7.943), ("umi", 2.512)])
def test_a_drop_in_physical_units(model, power_w):
    warnings = []
    problem = build_problem(
        NetworkSettings(), ChannelSettings(model=model, sectors=3), Seed(), warnings.append
    )
    assert problem.channel.shape == (42, 21, 64, 4)
    assert problem.serving.tolist() == sorted(list(range(21)) * 2)
    assert (problem.large_scale_gain[..., 0].argmax(axis=1) == problem.serving).all()
    assert (abs(problem.channel) ** 2 / problem.large_scale_gain[..., None]).mean() == pytest.approx(
        1, abs=0.04
    )
    np.testing.assert_allclose(problem.noise_w, 1.380649e-23 * 290 * 30e3 * 10**0.9, rtol=0.01)
    np.testing.assert_allclose(problem.power_w, power_w, rtol=1e-3)
    assert not warnings


def test_fading_does_not_depend_on_how_much_is_drawn_at_a_time(monkeypatch):
    network = deployment("umi", 7)
    links = network.attach(2, np.random.default_rng(0))
    drop = TappedDrop(network, links, np.arange(3) * 1e6, 2, Seed())
    whole = drop.fading()
    monkeypatch.setattr(urban_channel, "_BLOCK", 200)
    np.testing.assert_allclose(drop.fading(), whole)
