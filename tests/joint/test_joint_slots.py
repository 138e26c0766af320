"""Clusters over time: what is scored, what the users' data costs, and the way back to smaller clusters."""

from collections import defaultdict

import numpy as np
import pytest

import beamhaul
from tests.support.joint import (
    assert_helpers_had_the_data,
    bits_by_slot,
    helped_bytes,
    joint_by_slot,
    joint_sinr,
)
from tests.support.slots import NOISE_W, POWER_W, fading, on_file, on_model
from tests.support.traffic import assert_bits_conserved

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ALL = {"algorithm.cluster": "all", "network.bandwidth_mhz": 2}
LONG = ALL | {"time.slots": 200, "time.warm_up_slots": 60, "channel.speed_kmh": 1}
CHOICES = ["wmmse:ideal", "wmmse:one-shot", "wmmse:guided", "central-mmse:one-shot", "spca:guided"]


def rate(result):
    return result.throughput["geometric_mean_mbps"]


def data_mbps(result):
    return result.summary["backhaul"]["data_load_mbps"]


def data_rows(result):
    return [row for row in result.messages if row.kind == "data"]


@pytest.mark.parametrize(
    "faults", [[], [{"kind": "partition", "between": ["bs1", "coordinator"], "at_ms": 15}]]
)
@pytest.mark.parametrize("choice", CHOICES)
def test_the_sinr_is_that_of_what_was_really_sent(tmp_path, choice, faults):
    channel = fading(24, correlation=0.9995)
    result = on_file(
        tmp_path, channel, choice, settings=ALL | {"faults": faults, "algorithm.max_iterations": 2}
    )
    joint, arrays = joint_by_slot(result), result.slot_arrays
    assert helped_bytes(result).any()
    assert ((abs(joint) ** 2).sum(axis=(1, 3, 4)) <= POWER_W * (1 + 1e-9)).all()
    found = np.einsum("sbnlu,sbnl->sun", arrays["schedule"][..., None] == np.arange(9), arrays["sinr"])
    expected = [joint_sinr(*slot, NOISE_W) for slot in zip(channel, joint, strict=True)]
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize("protocol", ["ideal", "one-shot", "guided"])
def test_one_user_on_a_still_channel_gets_the_closed_form(protocol):
    channel, power_w = fading(1)[0, :1, :, :1], np.array([1.0, 5.0, 0.2])
    keys = ALL | {"time": {"slots": 40, "warm_up_slots": 30}, "backhaul.link": "ideal"}
    keys |= {"algorithm.name": "wmmse", "algorithm.protocol": protocol}
    result = beamhaul.run(beamhaul.Problem(channel, power_w), settings=keys, engine="local")
    snr = (np.sqrt(power_w) @ np.linalg.norm(channel[0, :, 0], axis=1)) ** 2
    assert result.sum_rate == pytest.approx(np.log2(1 + snr), rel=1e-3)


def test_on_a_still_channel_the_stations_of_guided_form_the_planned_beams():
    keys = ALL | {"channel.speed_kmh": 0, "time.scheduler": "max-rate"}
    planned, formed = (
        joint_by_slot(on_model(f"wmmse:{it}", settings=keys))[-1] for it in ("one-shot", "guided")
    )
    assert planned.any(axis=3).sum(axis=1).max() == 3
    np.testing.assert_allclose(formed, planned, atol=0.02 * abs(planned).max())


@pytest.mark.parametrize("protocol", ["one-shot", "guided"])
def test_the_data_load_is_what_helpers_sent_plus_headers_and_what_was_sent_ahead(protocol):
    result = on_model(f"wmmse:{protocol}", 2, LONG | {"algorithm.cluster": 2})
    rows, backhaul = data_rows(result), result.summary["backhaul"]
    assert all(row.wire_bytes == row.payload_bytes + 66 * -(-row.payload_bytes // 1452) for row in rows)
    assert data_mbps(result) == pytest.approx(8 * sum(row.wire_bytes for row in rows) / 0.2e6 / 3)
    assert backhaul["station_load_mbps"] == pytest.approx(8 * result.wire_bytes / 0.2e6 / 3)
    assert_helpers_had_the_data(result)
    # A helper is kept ahead by the latency and three slots more, at a user's peak rate.
    ahead_bytes = 5 * bits_by_slot(result).sum(axis=2).max(axis=0).sum() / 8
    start_bytes = bits_by_slot(result)[:20].sum() / 8
    excess_bytes = sum(row.payload_bytes for row in rows) - helped_bytes(result).sum()
    assert 0 < excess_bytes < ahead_bytes + start_bytes < 0.3 * helped_bytes(result).sum()


def test_the_reference_pays_nothing_for_data():
    result = on_model("wmmse:ideal", settings=ALL)
    assert helped_bytes(result).any() and result.wire_bytes == data_mbps(result) == 0


def thin(rate_mbps):
    """Links between base stations with that rate, and fast ones to the coordinator."""
    between = [
        {"between": [f"bs{it}", f"bs{(it + 1) % 3}"], "rate_mbps": rate_mbps, "latency_ms": 1}
        for it in range(3)
    ]
    return {"backhaul.topology": between + [{"between": [f"bs{it}", "coordinator"]} for it in range(3)]}


def test_thinner_links_serve_fewer_users_jointly_and_never_carry_more_than_their_rate():
    alone = on_model("wmmse:guided", 2, LONG | {"algorithm.cluster": 1})
    runs = {mbps: on_model("wmmse:guided", 2, LONG | thin(mbps)) for mbps in (0.1, 10, 1000)}
    for mbps, result in runs.items():
        assert_helpers_had_the_data(result)
        carried_bytes = defaultdict(int)
        for row in sorted((row for row in data_rows(result) if row.arrived_s), key=lambda row: row.arrived_s):
            carried_bytes[row.source, row.target] += row.wire_bytes
            assert 8 * carried_bytes[row.source, row.target] <= mbps * 1e6 * row.arrived_s
    helped = [helped_bytes(result).sum() for result in runs.values()]
    assert helped[0] == 0 < helped[1] < 0.7 * helped[2]
    assert rate(runs[0.1]) == pytest.approx(rate(alone))
    assert 0.97 * rate(alone) < rate(runs[10]) < rate(runs[1000]) > 1.2 * rate(alone)


def test_data_that_shares_a_link_with_plans_does_not_delay_them():
    keys = LONG | {"backhaul.topology": "star", "backhaul.rate_mbps": 20}
    alone, joint = (on_model("wmmse:guided", 2, keys | {"algorithm.cluster": it}) for it in (1, "all"))
    assert_helpers_had_the_data(joint)
    assert joint.summary["backhaul"]["message_age_ms"] <= alone.summary["backhaul"]["message_age_ms"] + 1
    assert data_mbps(joint) > 1 and rate(joint) > 0.95 * rate(alone)


@pytest.mark.parametrize(
    "fault", [{"kind": "partition", "between": ["bs0", "bs1"]}, {"kind": "crash", "node": "coordinator"}]
)
def test_helpers_stop_during_a_fault_and_come_back_after_it(fault):
    keys = LONG | {"time.slots": 300, "faults": [fault | {"at_ms": 60, "until_ms": 140}]}
    result = on_model("wmmse:guided", 2, keys)
    assert_helpers_had_the_data(result)
    helped = helped_bytes(result)[:, :3, 1].sum(axis=1)
    assert helped[40:60].any() and not helped[110:140].any() and helped[-40:].any()


@pytest.mark.parametrize(
    ("delay_ms", "more"),
    [
        (25, {"channel.speed_kmh": 3}),
        (1, {"channel.speed_kmh": 30}),
        (5, {"channel.speed_kmh": 30, "time.csi_predictor": "linear", "channel.pilot_power_w": 30}),
    ],
)
def test_guided_uses_no_helper_where_plans_cannot_foresee_the_channel(delay_ms, more):
    alone, joint = (
        on_model("wmmse:guided", delay_ms, LONG | more | {"algorithm.cluster": it}) for it in (1, 3)
    )
    assert data_mbps(joint) == 0 and rate(joint) == pytest.approx(rate(alone))
    assert any("no joint transmission" in text for text in joint.summary["warnings"])


@pytest.mark.parametrize(
    "more",
    [
        {"time.link_adaptation": "nr"},
        {"channel.pilot_power_w": 100, "time.csi_predictor": "linear", "channel.speed_kmh": 3},
        {"network.antenna_power_w": 32},
        {"time.scheduler": "round-robin"},
        {"backhaul.csi_bits": 8, "backhaul.precoder_bits": 8, "backhaul.term_bits": 8},
        {"backhaul.loss": 0.02},
    ],
)
@pytest.mark.parametrize("protocol", ["one-shot", "guided"])
def test_clusters_pay_beside_each_other_feature(protocol, more):
    keys = LONG | {"time.slots": 120} | more
    alone, joint = (on_model(f"wmmse:{protocol}", 1, keys | {"algorithm.cluster": it}) for it in (1, 3))
    assert rate(joint) > 1.15 * rate(alone)


@pytest.mark.parametrize("protocol", ["ideal", "one-shot", "guided"])
def test_with_traffic_idle_stations_help_and_files_reach_them_first(protocol):
    keys = LONG | {"traffic": {"model": "ftp3", "size_mb": 0.04, "offered_mbps": 1}, "time.slots": 500}
    alone, joint = (on_model(f"wmmse:{protocol}", 1, keys | {"algorithm.cluster": it}) for it in (1, 3))
    assert_bits_conserved(joint)
    assert joint.summary["traffic"]["upt_mean_mbps"] > 1.1 * alone.summary["traffic"]["upt_mean_mbps"]
    if protocol != "ideal":
        assert_helpers_had_the_data(joint)
        # Nothing is sent ahead of its arrival, and nothing twice.
        assert sum(row.payload_bytes for row in data_rows(joint)) <= 2 * 40_000 * len(joint.files["user"])


def test_guided_uses_no_helper_for_files_that_end_before_their_plan_arrives():
    keys = LONG | {"traffic": {"model": "ftp3", "size_mb": 0.005, "offered_mbps": 1}, "channel.speed_kmh": 0}
    careful, careless = (
        on_model("wmmse:guided", 5, keys | {"algorithm.tuning.joint_turnover_share": it}) for it in (0.3, 0)
    )
    assert data_mbps(careful) < 0.1 * data_mbps(careless)
