"""Sites: their own links, and coordination within them."""

import tomllib

import numpy as np
import pytest

import beamhaul
from beamhaul.report.names import setting_words
from beamhaul.report.words import setup
from tests.support.slots import first_difference

SITES = [7, 2, 7, 2, 5]
WITHIN = {"bs0->bs2", "bs2->bs0", "bs1->bs3", "bs3->bs1"}
SCENARIO = {
    "network": {"cells": 5, "subcarriers": 2, "antennas": 4, "snr_db": 15, "sites": SITES},
    "channel": {"model": "rayleigh", "speed_kmh": 3},
    "backhaul": {"within_site": "ideal"},
}
SLOTS = {"time": {"slots": 40, "fairness_window_slots": 10, "keep_slots": True}}
BAD_LINKS = {"backhaul": {"latency_ms": 30, "rate_mbps": 0.5, "jitter_ms": 9, "loss": 0.5}}


def run(choice, settings=SLOTS):
    return beamhaul.run(SCENARIO, algorithm=choice, settings=settings, engine="local")


@pytest.mark.parametrize("topology", ["mesh", "star", "ring", [[f"bs{it}", "hub"] for it in (0, 1, 4)]])
def test_a_site_coordinates_with_no_load_however_bad_the_backhaul_is(topology):
    choice = "wmmse:peer:neighbours=site"
    good, bad = run(choice), run(choice, SLOTS | BAD_LINKS | {"backhaul.topology": topology})
    assert first_difference(good, bad) is None and first_difference(good, run("wmmse:none")) == 1
    backhaul = bad.summary["backhaul"]
    assert set(backhaul["by_link"]) == WITHIN
    assert (backhaul["station_load_mbps"], backhaul["message_age_ms"]) == (0, 1)


@pytest.mark.parametrize("protocol", ["peer", "guided"])
def test_the_load_and_the_age_are_those_of_the_other_links(protocol):
    result = run(f"wmmse:{protocol}")
    inside = [row for row in result.messages if f"{row.source}->{row.target}" in WITHIN]
    assert inside and max(row.arrived_s - row.sent_s for row in inside) < 1e-5
    outside_bytes = result.wire_bytes - sum(row.wire_bytes for row in inside)
    assert result.summary["backhaul"]["station_load_mbps"] == pytest.approx(8e-6 * outside_bytes / 0.04 / 5)
    assert result.summary["backhaul"]["message_age_ms"] == {"peer": 8, "guided": 16}[protocol]


@pytest.mark.parametrize("protocol", ["peer", "guided"])
def test_on_a_backhaul_that_is_too_slow_a_site_still_works_together(protocol):
    late = run(f"wmmse:{protocol}", SLOTS | {"backhaul.latency_ms": 25})
    assert first_difference(late, run("wmmse:peer:neighbours=site")) is None
    assert any("every site worked alone" in text for text in late.summary["warnings"])


def test_without_links_of_their_own_sectors_load_the_backhaul():
    backhaul = run("wmmse:peer:neighbours=site", SLOTS | {"backhaul.within_site": "none"}).summary["backhaul"]
    assert set(backhaul["by_link"]) == WITHIN
    assert backhaul["station_load_mbps"] > 0 and backhaul["message_age_ms"] == 8


def test_in_a_snapshot_too_sites_coordinate_on_their_own_links():
    result = run("wmmse:peer:neighbours=site", BAD_LINKS)
    assert set(result.summary["backhaul"]["by_link"]) == WITHIN and result.latency_s < 0.01
    assert result.weighted_sum_rate > result.history[0].weighted_sum_rate


def test_a_comparison_states_gains_against_what_a_site_can_do_alone():
    keys = {"time.slots": 150, "network.cells": 3, "network.sites": [0, 0, 0]}
    keys |= {"network.users_per_cell": 1, "network.antennas": 2, "network.snr_db": 30}
    comparison = beamhaul.compare(SCENARIO, settings=keys, engine="local")
    assert "wmmse:peer:neighbours=site" in comparison.results
    assert comparison.summary["baseline"].startswith("wmmse:peer")
    few = {"time.slots": 2, "backhaul.within_site": None}
    assert len(beamhaul.compare(SCENARIO, settings=few, engine="local").results) == 6


def test_the_sectors_of_an_urban_site_are_its_neighbours():
    keys = {"network.cells": 6, "network.users_per_cell": 1, "time.slots": 2}
    result = beamhaul.run("urban-21", algorithm="wmmse:peer:neighbours=site", settings=keys, engine="local")
    pairs = np.array([(int(row.source[2:]), int(row.target[2:])) for row in result.messages])
    assert len(np.unique(pairs, axis=0)) == 12 and (pairs[:, 0] // 3 == pairs[:, 1] // 3).all()


@pytest.mark.parametrize(
    ("source", "keys", "said"),
    [
        (SCENARIO, {"network.sites": [0, 0]}, "network.sites: is a list of 2. Give 5: one per cell"),
        (SCENARIO, {"network.sites": [0, 0, 1, 1, -1]}, r"network.sites\[4\]"),
        ("uma-7", {"network.sites": [0] * 7}, "network.sites: model uma has its own"),
        (SCENARIO, {"algorithm.neighbours": "sector"}, "Choose from: site, or a whole number"),
        (SCENARIO, {"algorithm.neighbours": -1}, "algorithm.neighbours: is '-1', but should be greater"),
        (SCENARIO, {"backhaul.within_site": "fast"}, "backhaul.within_site: .* Choose from: ideal"),
    ],
)
def test_bad_keys_are_named(source, keys, said):
    with pytest.raises(beamhaul.InputError, match=said):
        beamhaul.run(source, settings=keys, engine="local")


def test_the_word_none_still_means_all_neighbours():
    assert beamhaul.Scenario.load("urban-21", {"algorithm.neighbours": "None"}).algorithm.neighbours is None


def test_keys_of_sites_are_pointed_out_where_there_are_none():
    warnings = run("wmmse:peer:neighbours=site", SLOTS | {"network.sites": None}).summary["warnings"]
    assert sum("no two base stations share a site. Set network.sites." in text for text in warnings) == 2


def test_a_legend_does_not_call_all_neighbours_none():
    labels = [setting_words("algorithm.neighbours", it) for it in (None, 1, 2, "site")]
    assert labels == ["all neighbours", "1 neighbour", "2 neighbours", "neighbours within the site"]
    assert setting_words("backhaul.within_site", "ideal") == "ideal links within sites"


def test_a_report_states_the_radio_of_urban_21():
    line = setup(tomllib.loads(beamhaul.Scenario.load("urban-21").to_toml()))
    for part in ("every 5 slots", "4 slots late", "prediction", "NR", "overhead of 43", "links within sites"):
        assert part in line
