"""The clusters and rays of `correlated` against the standard's tables, its formula and Sionna."""

import numpy as np
import pytest
from scipy.special import j0

from benchmarks.versus_sionna import ours, statistics
from scenarios.channels import clusters, models
from scenarios.channels.ageing import aged
from scenarios.channels.fading import in_slots
from scenarios.channels.links import INDOOR, LOS, NLOS, Deployment, Users
from scenarios.channels.multipath import ZenithLaw, laws, zenith_law
from scenarios.channels.rays import ClusteredDrop, with_clusters
from scenarios.channels.scattering import doppler_hz
from scenarios.channels.tr38901 import ENVIRONMENTS
from scenarios.channels.urban import TappedDrop
from scenarios.drop import resolve
from scenarios.problem import Problem
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, NetworkSettings
from tests.support.channels import in_time

DOPPLER_HZ = doppler_hz(3, 3.5)


def sector(state, users, model="uma", carrier_ghz=3.5, **antenna):
    """A site, and links in one state to users 200 m in front of its first sector."""
    site = Deployment(ENVIRONMENTS[model], 1, 3, 500, False, carrier_ghz, **antenna)
    rng = np.random.default_rng(0)
    bearing = np.radians(rng.uniform(-30, 90, users))
    links = site.links(Users.outdoors(200 * np.column_stack([np.cos(bearing), np.sin(bearing)])), rng)
    links = links._replace(state=np.full_like(links.state, state), los=np.full_like(links.los, state == LOS))
    return site, with_clusters(site, rng, links)


def test_spreads_and_rice_factor_follow_the_table():
    rng = np.random.default_rng(0)
    shadowing = rng.standard_normal(30_000)
    zenith = ZenithLaw(np.full(30_000, -0.2), np.full(30_000, 0.35), None)
    rice_db, delay_s, angle_deg = clusters.spreads(laws("umi", 9)[LOS], zenith, shadowing, rng)
    drawn = np.array([shadowing, rice_db, np.log10(delay_s), *np.log10(angle_deg).T])
    np.testing.assert_allclose(np.median(drawn[1:], axis=1), [9, -7.38, 1.16, -0.2, 1.65, 0.63], rtol=0.03)
    # The spread in the azimuth of arrival is often cut at 104°.
    np.testing.assert_allclose(drawn[[1, 2, 3, 4, 6]].std(axis=1), [5, 0.38, 0.41, 0.35, 0.3], rtol=0.03)
    expected = [
        [1, 0.5, -0.4, -0.5, 0, -0.4, 0],
        [0.5, 1, -0.7, -0.2, 0, -0.3, 0],
        [-0.4, -0.7, 1, 0.5, 0, 0.8, 0.2],
        [-0.5, -0.2, 0.5, 1, 0.5, 0.4, 0.3],
    ]
    np.testing.assert_allclose(np.corrcoef(drawn)[:4], expected, atol=0.03)


@pytest.mark.parametrize(
    ("model", "los", "expected"),
    [
        ("uma", True, (0.24, 0.4, 0)),
        ("uma", False, (0.39, 0.49, -0.7438)),
        ("umi", True, (-0.21, 0.35, 0)),
        ("umi", False, (-0.415, 0.35, -0.7054)),
    ],
)
def test_the_zenith_of_departure_at_200_m_on_the_fourth_floor(model, los, expected):
    law = zenith_law(ENVIRONMENTS[model], 3.5, np.array([los]), np.array([200.0]), np.array([10.5]))
    np.testing.assert_allclose(np.ravel(law), expected, atol=1e-3)


@pytest.mark.parametrize("model", ["uma", "umi"])
@pytest.mark.parametrize("state", [LOS, NLOS, INDOOR])
@pytest.mark.parametrize("carrier_ghz", [0.5, 100])
def test_rays_have_about_the_tables_spreads(model, state, carrier_ghz):
    drawn, law = sector(state, 1000, model, carrier_ghz)[1].clusters[:, 0], laws(model, carrier_ghz)[state]
    power = clusters.ray_powers(drawn)
    np.testing.assert_allclose(power.sum(axis=1), 1, atol=0.02)  # the weakest clusters are removed
    assert power[:, 0].any() == (state == LOS)

    def log_spread(values):
        mean = np.average(values, axis=1, weights=power)
        return np.median(np.log10(np.average((values - mean[:, None]) ** 2, axis=1, weights=power)) / 2)

    delays_s = clusters.tap_delays_s(drawn).repeat(clusters.TAP_RAYS, axis=1)
    assert log_spread(delays_s) == pytest.approx(law.log_delay_spread[0], abs=0.1)
    leaving, arriving = clusters.departures(drawn), clusters.arrivals(drawn, np.random.default_rng(0))
    # A cluster's own spread adds to that of the table, and a direct ray takes from it.
    for angle, (expected, _) in zip(
        (leaving[0], *arriving), (law.log_asd, law.log_asa, law.log_zsa), strict=True
    ):
        assert log_spread(np.degrees(angle)) == pytest.approx(expected, abs=0.25)


def test_coupling_keeps_the_sub_clusters_of_the_two_strongest_clusters():
    order = clusters.coupling(200, np.random.default_rng(0))
    assert (np.sort(order) == np.arange(20)).all()
    assert (order[:, :2, :10] < 10).all() and (order[:, :2, 16:] >= 16).all()
    assert set(order[:, 0, 0]) == set(range(10)) and set(order[:, 2, 0]) == set(range(20))


def test_the_channel_is_the_standards_sum_over_rays_and_elements():
    """In double precision, with unit vectors and every element of the column in its place."""
    site, links = sector(LOS, 5, vertical_elements=4, vertical_spacing=0.8, downtilt_deg=9)
    offsets_hz, periods = np.array([0, 7e6]), 3.3
    drop = ClusteredDrop(site, links, offsets_hz, 3, Seed(), user_antennas=2)
    drawn, rng = links.clusters[:, 0], Seed().rng("rays 0")
    power = clusters.ray_powers(drawn)
    phase = 2 * np.pi * rng.random(power.shape)

    def towards(azimuth, elevation=0.0):
        azimuth, elevation = np.broadcast_arrays(np.float64(azimuth), np.float64(elevation))
        flat = np.cos(elevation)
        return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], axis=-1)

    (azimuth, elevation), arriving = clusters.departures(drawn), towards(*clusters.arrivals(drawn, rng))
    leaving = towards(azimuth, elevation)
    np.testing.assert_allclose(leaving[:, 0], -arriving[:, 0], atol=1e-6)
    np.testing.assert_allclose(leaving[:, 0, :2], links.position_m / np.hypot(200, 23.5), atol=1e-6)
    column = np.exp(2j * np.pi * 0.8 * (leaving[..., 2:] + np.sin(np.radians(9))) * np.arange(4)).sum(-1) / 2
    along_user = np.vecdot(arriving, towards(drop._user_bearing + np.pi / 2)[:, None])
    phase += 2 * np.pi * periods * np.vecdot(arriving, towards(drop._heading)[:, None])
    delays_s = clusters.tap_delays_s(drawn).repeat(clusters.TAP_RAYS, axis=1)
    for station, bearing in enumerate(np.radians([30, 150, 270])):
        off_deg = np.degrees(np.angle(np.exp(1j * (azimuth - bearing))))
        element_db = 8 - np.minimum(12 * (off_deg**2 + np.degrees(elevation) ** 2) / 65**2, 30)
        amplitude = np.sqrt(power * 10 ** (element_db / 10)) * abs(column)
        gain = (amplitude**2).sum(axis=1)
        np.testing.assert_allclose(
            links.gain_db[:, station], links.isotropic_db[:, 0] + 10 * np.log10(gain), atol=1e-3
        )
        expected = np.einsum(
            "ur,urn,urb,ura->unba",
            amplitude * np.exp(1j * phase) / np.sqrt(gain)[:, None],
            np.exp(-2j * np.pi * delays_s[..., None] * offsets_hz),
            np.exp(1j * np.pi * along_user[..., None] * np.arange(2)),
            np.exp(1j * np.pi * (leaving @ towards(bearing + np.pi / 2))[..., None] * np.arange(3)),
        )
        np.testing.assert_allclose(drop.rays(station).at(periods), expected.reshape(5, 2, 6), atol=1e-4)


# Sionna 2.2's percentiles at 10, 50 and 90 %, from benchmarks/versus_sionna.py.
SIONNA = {
    "largest eigenvalue share": ((0.81, 0.96, 1), (0.47, 0.61, 0.82), (0.52, 0.7, 0.89)),
    "correlation, next antenna": ((0.76, 0.96, 1), (0.4, 0.74, 0.93), (0.47, 0.82, 0.96)),
    "correlation, 1 subbands apart": ((0.81, 0.98, 1), (0.21, 0.55, 0.88), (0.3, 0.68, 0.94)),
    "correlation after 20 ms": ((0.84, 0.98, 1), (0.66, 0.82, 0.94), (0.69, 0.87, 0.98)),
    "correlation after 40 ms": ((0.69, 0.95, 1), (0.22, 0.51, 0.8), (0.26, 0.61, 0.92)),
}


@pytest.mark.parametrize("state", [LOS, NLOS, INDOOR])
def test_links_are_correlated_as_in_sionna(state):
    channel = ours(state, "correlated")
    assert (abs(channel) ** 2).mean() == pytest.approx(1, abs=0.05)
    found = statistics(channel)
    for name, expected in SIONNA.items():
        np.testing.assert_allclose(np.percentile(found[name], [10, 50, 90]), expected[state], atol=0.05)


@pytest.mark.parametrize("speed_kmh", [3, 100, 500])
def test_a_snapshot_and_a_run_over_time_meet_the_same_channel(speed_kmh):
    network = {"cells": 3, "users_per_cell": 2, "subcarriers": 3, "antennas": 2, "user_antennas": 2}
    channel = {"model": "uma", "sectors": 3, "fading": "correlated", "speed_kmh": speed_kmh}
    problem, process = in_time("paper", **network, **channel)
    tables = resolve(NetworkSettings(**network), ChannelSettings(**channel))
    rays, slots = models.propagation(*tables, problem, Seed())(1), np.array([-9, 0, 1, 17, 123, 100_000])
    snapshot = aged(problem, 1, rays, doppler_hz(speed_kmh, 3.5), slots / 1e3, Seed())
    streams = problem.schedule[..., 0].T, 1, np.arange(3)[:, None]
    amplitude = np.sqrt(problem.large_scale_gain[streams])[..., None, None]
    over_time = np.array([process.true(slot)[streams] for slot in slots.tolist()])
    np.testing.assert_allclose(over_time / amplitude, snapshot / amplitude, atol=1e-4)


def test_a_user_joins_the_cell_whose_rays_bring_the_most_power_over_time():
    keys = {"cells": 3, "users_per_cell": 30, "subcarriers": 4, "antennas": 1, "speed_kmh": 1000}
    problem, process = in_time("urban-21", **keys)
    power = np.mean([abs(process.true(slot)) ** 2 for slot in range(300)], axis=(0, 3, 4))
    gain = problem.large_scale_gain[..., 0]
    assert np.median(abs(10 * np.log10(power / gain))) < 0.2
    np.testing.assert_array_equal(problem.serving, gain.argmax(axis=1))
    # With the pattern on the direct line, the site's other sectors would be 20 dB down.
    assert 8 < np.median(10 * np.log10(gain.max(axis=1) / (gain.sum(axis=1) - gain.max(axis=1)))) < 14


def test_with_tdl_a_matched_filter_keeps_its_gain_on_a_link_with_line_of_sight():
    drop = TappedDrop(*sector(LOS, 3000), np.zeros(1), 4, Seed())
    channel, milliseconds = drop.fading()[:, :1], [0, 10, 20, 40]
    scattering, turn = drop.scattering(0), 2 * np.pi * DOPPLER_HZ * np.array([[10], [20], [40]]) / 1e3
    problem = Problem(channel, 1.0, large_scale_gain=1.0, schedule=[[np.arange(len(channel))]])
    slots = in_slots(problem, drop.scattering, DOPPLER_HZ / 1e3, Seed())
    snapshot = aged(problem, 0, scattering, DOPPLER_HZ, np.array(milliseconds) / 1e3, Seed())[:, 0]
    for start, *later in (snapshot, np.array([slots[slot][:, 0, 0] for slot in milliseconds])):
        np.testing.assert_allclose(start, channel[:, 0, 0], atol=1e-5)
        strength = (abs(start) ** 2).sum(axis=1)
        kept = (abs((later * start.conj()).sum(axis=2)) ** 2 / strength).mean(axis=1) / strength.mean()
        # Fading the direct ray like the others would keep 0.87, 0.58 and 0.25.
        np.testing.assert_allclose(kept, [0.97, 0.91, 0.84], atol=0.015)
        # Over all headings the turning ray has the autocorrelation J0 too.
        np.testing.assert_allclose((later * start.conj()).mean(axis=(1, 2)), j0(turn[:, 0]), atol=0.05)
        turned = scattering.direct * np.exp(1j * turn * scattering.direct_doppler)[..., None]
        scattered = 1 - np.mean(abs(scattering.direct) ** 2)
        np.testing.assert_allclose((abs(later - turned) ** 2).mean(axis=(1, 2)), scattered, rtol=0.1)
