"""The backhaul over time: queues, periods, compute time, deadlines, faults and neighbours."""

from collections import defaultdict

import numpy as np
import pytest

import beamhaul
from tests.support.slots import first_difference, on_model

COORDINATED = ["wmmse:one-shot", "wmmse:guided", "wmmse:peer", "spca-fast:iterative"]


def sending_s(row, rate_mbps):
    return 8 * row.wire_bytes / (rate_mbps * 1e6)


@pytest.mark.parametrize("topology", ["mesh", "star", "ring"])
@pytest.mark.parametrize("choice", COORDINATED)
def test_a_slow_link_skips_updates_and_its_queue_does_not_grow(choice, topology):
    keys = {
        "backhaul.rate_mbps": 0.6,
        "backhaul.topology": topology,
        "time.slots": 400,
        "time.fairness_window_slots": 100,
    }
    result = on_model(choice, settings=keys)
    assert np.nanmax(result.slots["message_age_ms"][300:]) < 1.5 * np.nanmax(
        result.slots["message_age_ms"][:200]
    )
    assert not result.summary["incidents"]
    if topology == "mesh":
        left_s = defaultdict(float)
        for row in result.messages:
            assert row.sent_s >= left_s[row.source, row.target] - 1e-9
            left_s[row.source, row.target] = row.sent_s + sending_s(row, 0.6)


def test_updates_keep_their_period_and_a_link_that_cannot_is_pointed_out():
    result = on_model("wmmse:guided", settings={"time.period_slots": 5})
    uploads = [row for row in result.messages if row.source == "bs0"]
    assert [row.round for row in uploads] == list(range(0, 60, 5))
    assert sum(row.target == "bs0" for row in result.messages) == 12
    assert uploads[0].payload_bytes == pytest.approx(16 * 9 * 2 * 2 + 8 * 3, abs=64)
    utilisation = sum(sending_s(row, 10_000) for row in uploads) / 0.06
    assert result.summary["backhaul"]["peak_link_utilisation"] == pytest.approx(utilisation, rel=1e-3)
    assert not any("cannot carry" in text for text in result.summary["warnings"])
    slow = on_model("wmmse:guided", settings={"time.period_slots": 5, "backhaul.rate_mbps": 0.5})
    assert any("cannot carry" in text and "time.period_slots" in text for text in slow.summary["warnings"])


def test_radio_time_does_not_wait_for_a_computation():
    """A base station that needs 4.5 ms keeps its last precoders for five slots."""
    result = on_model("wmmse:none", settings={"backhaul.compute_ms": 4.5})
    precoders = result.slot_arrays["precoders"].reshape(60, -1)
    assert not precoders[:4].any()
    assert (np.flatnonzero((precoders[1:] != precoders[:-1]).any(axis=1)) + 1).tolist() == list(
        range(4, 60, 5)
    )


def announcing(station):
    step = station.local_step()
    station.send(station.peers, {"price": step.price})
    return step.precoders


@pytest.mark.parametrize(
    ("choice", "after_ms"),
    [("wmmse:peer", 4.5), ((beamhaul.Algorithm(slot=announcing), "peer"), 4.5), ("wmmse:guided", 0)],
    ids=["prices", "a user's scheme", "CSI"],
)
def test_a_message_leaves_when_its_contents_have_been_computed(choice, after_ms):
    """Prices come from the local step. CSI does not, and is uploaded before it."""
    result = on_model(choice, settings={"backhaul.compute_ms": 4.5})
    sent = [row for row in result.messages if row.source == "bs0"]
    assert [1e3 * row.sent_s - row.round for row in sent] == pytest.approx([after_ms] * len(sent), abs=1e-9)
    assert sorted({row.round for row in sent}) == list(range(0, 60, 5))


def test_a_slow_coordinator_plans_from_the_newest_channels_and_builds_no_backlog():
    ages_ms = on_model("wmmse:one-shot", settings={"backhaul.compute_ms": 6}).slots["message_age_ms"]
    assert ages_ms[25:].min() >= 2 + 6 and ages_ms[25:].max() <= 2 + 2 * 6 + 1


def test_compiling_and_imports_are_not_charged_as_measured_time():
    result = on_model("wmmse:guided", settings={"backhaul.compute": "measured", "time.slot_ms": 50})
    assert result.slots["throughput_mbps"].all()


def test_a_deadline_ends_the_run():
    whole, cut = (on_model("wmmse:peer", settings={"backhaul.deadline_ms": it}) for it in (None, 25.5))
    assert (whole.status, cut.status, cut.summary["slots"], cut.summary["warm_up_slots"]) == (
        "completed",
        "deadline",
        25,
        5,
    )
    np.testing.assert_array_equal(cut.slots["throughput_mbps"], whole.slots["throughput_mbps"][:25])


@pytest.mark.parametrize("choice", COORDINATED)
def test_a_station_that_is_cut_off_goes_on_alone_and_rejoins(choice):
    fault = {"kind": "partition", "node": "bs1", "at_ms": 20, "until_ms": 90}
    result = on_model(choice, settings={"faults": [fault], "time.slots": 160})
    assert result.status == "degraded"
    incidents = " ".join(result.summary["incidents"])
    assert "bs1 timed out waiting for" in incidents and "bs1 hears" in incidents
    own = result.slot_arrays["precoders"][:, 1].reshape(160, -1)
    assert (own[51:90] != own[50:89]).any(axis=1).all(), "it chooses afresh in every slot"
    assert np.isfinite(result.slots["message_age_ms"][50:90]).all(), "the others still coordinate"
    assert result.slots["message_age_ms"][140:].max() < 8
    assert any(
        row.target == "bs1" and row.outcome == "delivered" and row.sent_s > 0.14 for row in result.messages
    )


def test_a_crashed_station_keeps_its_last_precoders_until_it_heals():
    fault = {"kind": "crash", "node": "bs2", "at_ms": 10.5, "until_ms": 30}
    own = on_model("wmmse:guided", settings={"faults": [fault]}).slot_arrays["precoders"][:, 2]
    assert (own[10:30] == own[10]).all() and (own[30] != own[29]).any() and (own[10] != own[9]).any()


@pytest.mark.parametrize("protocol", ["none", "ideal", "peer", "guided"])
def test_one_scenario_with_a_fault_of_the_coordinator_serves_every_protocol(protocol):
    result = on_model(f"wmmse:{protocol}", settings={"faults": [{"kind": "crash", "node": "coordinator"}]})
    assert any("no effect" in text for text in result.summary["warnings"]) == (protocol != "guided")
    if protocol == "guided":
        assert result.status == "degraded" and first_difference(result, on_model("wmmse:none")) is None


@pytest.mark.parametrize("choice", COORDINATED)
def test_loss_costs_little_and_no_update_is_sent_again_behind_a_newer_one(choice):
    clean, lossy = (on_model(choice, settings={"backhaul.loss": it, "time.slots": 200}) for it in (0, 0.1))
    # A pipeline goes on past a lost update, while a round waits for its retransmission.
    least = 0.75 if choice.endswith("iterative") else 0.88
    assert lossy.throughput["geometric_mean_mbps"] > least * clean.throughput["geometric_mean_mbps"]
    newest = defaultdict(int)
    for row in (row for row in lossy.messages if row.kind != "ack"):
        assert row.round >= newest[row.source, row.target]
        newest[row.source, row.target] = row.round
    assert any(row.outcome == "lost" for row in lossy.messages)


@pytest.mark.parametrize("choice", COORDINATED)
def test_with_neighbours_only_their_share_is_sent(choice):
    keys = {"network.cells": 9, "time.slots": 10}
    everyone, few, all_named = (
        on_model(choice, settings=keys | {"algorithm.neighbours": it}) for it in (None, 2, 8)
    )
    assert first_difference(everyone, all_named) is None and everyone.messages == all_named.messages
    assert few.wire_bytes < 0.7 * everyone.wire_bytes
