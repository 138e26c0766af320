"""Soundings with a period and a delay, what is predicted from them, and the overhead."""

import numpy as np
import pytest

import beamhaul
from beamhaul.engine.plan import prepare
from benchmarks.bench_slots import drop, settings
from tests.support.slots import fading, first_difference, of_file, on_file, on_model

REAL = {"time.sounding_period_slots": 5, "time.csi_delay_slots": 4, "time.csi_predictor": "linear"}


def shown(scenario, keys, look):
    """What `look` finds at base station 0 in each slot."""
    seen = []

    def scheme(station):
        if station.index == 0:
            seen.append(look(station))
        return station.local_step().precoders

    beamhaul.run(scenario, algorithm=(beamhaul.Algorithm(slot=scheme), "none"), settings=keys, engine="local")
    return np.array(seen)


def stored(folder, channel):
    np.savez(folder / "h.npz", channel=channel, large_scale_gain=np.ones(channel.shape[1:4]))
    return of_file(folder / "h.npz")


@pytest.mark.parametrize(("period", "delay"), [(1, 0), (1, 3), (5, 4), (4, 0), (3, 7), (50, 2), (2, 50)])
def test_hold_has_the_newest_sounding_that_is_old_enough(tmp_path, period, delay):
    channel, keys = fading(20), {"time.sounding_period_slots": period, "time.csi_delay_slots": delay}
    sounded = [max(it for it in range(0, 20, period) if it == 0 or it + delay <= slot) for slot in range(20)]
    seen = shown(stored(tmp_path, channel), keys, lambda it: (it.channel, it.predicted(7)))
    np.testing.assert_array_equal(seen, np.stack([channel[sounded, :, 0]] * 2, axis=1))


def test_before_slot_0_a_model_has_a_past():
    keys = REAL | {"time.csi_predictor": "hold", "time.slots": 10, "channel.speed_kmh": 3}
    process = prepare(beamhaul.Scenario.load("rayleigh", keys | {"algorithm.name": "wmmse"})).process
    expected = [process.true(slot)[:, 0] for slot in [-5] * 4 + [0] * 5 + [5]]
    np.testing.assert_array_equal(shown("rayleigh", keys, lambda it: it.channel), expected)


@pytest.mark.parametrize("predictor", ["hold", "linear"])
@pytest.mark.parametrize(("changed", "first_use"), [(10, 14), (11, 19), (15, 19)])
def test_no_sounding_is_used_early(tmp_path, predictor, changed, first_use):
    keys, other = REAL | {"time.csi_predictor": predictor, "channel.pilot_power_w": 50}, fading(25)
    other[changed:] = fading(25, seed=1)[changed:]

    def look(station):
        return np.concatenate([station.channel, station.predicted(9), station.error_variance], axis=None)

    one, two = (shown(stored(tmp_path, it), keys, look) for it in (fading(25), other))
    assert np.flatnonzero((one != two).any(axis=1))[0] == first_use


@pytest.mark.parametrize("protocol", ["none", "ideal", "one-shot", "guided"])
def test_slots_between_soundings_reach_no_precoder(tmp_path, protocol):
    """With fixed weights, one cell has nothing but its CSI to go by."""
    other = fading(40, seed=1)
    other[:21:5] = fading(40)[:21:5]
    runs = [
        on_file(
            tmp_path, it[:, :3, :1], f"wmmse:{protocol}", 1, REAL | {"time.scheduler": "max-rate"}, [0] * 3
        )
        for it in (fading(40), other)
    ]
    assert first_difference(*runs) == 25 + 4 + 2 * (protocol == "one-shot")


def test_the_predictor_is_not_told_the_speed(tmp_path):
    runs = [
        on_file(tmp_path, fading(30), "wmmse:guided", 2, REAL | {"channel.speed_kmh": it}) for it in (1, 99)
    ]
    assert first_difference(*runs) is None


def test_a_scheme_sees_the_error_of_its_pilots_under_hold_and_none_without_them():
    keys = {"time.slots": 2, "network.cells": 2, "network.users_per_cell": 1, "channel.cross_gain_db": -10}
    exact, estimated = (
        shown("rayleigh", keys | {"channel.pilot_power_w": it}, lambda it: it.error_variance)
        for it in (None, 4)
    )
    assert exact.shape == estimated.shape and not exact.any()
    np.testing.assert_allclose(estimated[..., 0], [[1 / 5, 1 / 14]] * 2)


def test_a_prediction_for_a_later_slot_is_nearer_to_it_than_the_present_channel_is():
    keys = {"time.slots": 80, "time.csi_predictor": "linear", "channel.speed_kmh": 3}
    now, later = shown("rayleigh", keys, lambda it: (it.channel, it.predicted(10))).swapaxes(0, 1)
    assert np.linalg.norm(later[40:70] - now[50:]) < 0.1 * np.linalg.norm(now[40:70] - now[50:])


@pytest.mark.parametrize("lead", [-1, 0.5, np.nan, np.inf, "soon", [1, 2]])
def test_a_lead_is_a_whole_number_of_slots(lead):
    station = beamhaul.Simulation("rayleigh", settings={"time.slots": 5}).reset()[0]
    with pytest.raises(beamhaul.InputError, match=r"station\.predicted"):
        station.predicted(lead)


@pytest.mark.parametrize("choice", ["wmmse:one-shot", "wmmse:guided", "spca-fast:iterative"])
def test_a_station_uploads_only_after_a_new_sounding(choice):
    result = on_model(choice, settings=REAL | {"time.sounding_period_slots": 20, "time.slots": 70})
    assert [row.round for row in result.messages if (row.kind, row.source) == ("csi", "bs0")] == [
        0,
        4,
        24,
        44,
        64,
    ]
    assert result.summary["status"] == "completed"


def rate(protocol, delay_ms=5, speed_kmh=3, **keys):
    """The geometric mean on the small network of the benchmarks, with pilots."""
    given = settings(protocol, delay_ms, speed_kmh, 200) | {"channel.pilot_power_w": 0.15}
    given |= {"time.csi_predictor": "linear", **keys}
    return beamhaul.run(drop(0), settings=given, engine="local").throughput["geometric_mean_mbps"]


def test_precoders_that_are_made_for_the_slot_of_their_use_still_gain_after_a_round_trip_of_10_ms():
    none, ideal = rate("none"), rate("ideal")
    assert rate("one-shot") > 1.05 * none > 1.3 * rate("one-shot", **{"time.csi_predictor": "hold"})
    assert rate("guided") - none > 0.8 * (ideal - none)


@pytest.mark.parametrize("link_adaptation", ["ideal", "nr"])
def test_where_soundings_are_too_rare_to_predict_from_nothing_collapses(link_adaptation):
    keys = REAL | {"time.link_adaptation": link_adaptation, "time.slots": 400}
    none = rate("none", speed_kmh=30, **keys)
    assert none > 0.97 * rate("none", speed_kmh=30, **keys | {"time.csi_predictor": "hold"})
    assert min(rate(it, 20, 30, **keys) for it in ("peer", "guided")) > 0.97 * none


@pytest.mark.parametrize("drop", range(2))
def test_an_early_plan_for_channels_that_nobody_can_foresee_costs_nothing(drop):
    """Its weights are those of the first slots, and its channels are predictions that have shrunk."""
    keys = {"drop": drop, "network": {"cells": 3, "subcarriers": 4}, "channel.speed_kmh": 30}
    keys |= {"time.slots": 200, "time.warm_up_slots": 100, "backhaul.latency_ms": 50}
    keys |= {"backhaul.within_site": None}
    none, guided = (
        beamhaul.run("urban-21", algorithm=f"wmmse:{it}", settings=keys, engine="local").throughput
        for it in ("none", "guided")
    )
    assert guided["geometric_mean_mbps"] > 0.985 * none["geometric_mean_mbps"]


def test_overhead_scales_throughputs_and_not_rates():
    whole, part = (on_model("wmmse:peer", settings={"time.overhead": it}) for it in (0, 0.4))
    np.testing.assert_array_equal(part.user_rates, whole.user_rates)
    np.testing.assert_allclose(part.slots["throughput_mbps"], 0.6 * whole.slots["throughput_mbps"])
    for name in ("mean_mbps", "edge_mbps", "geometric_mean_mbps", "cell_mbps"):
        assert part.throughput[name] == pytest.approx(0.6 * whole.throughput[name])
    assert part.summary["backhaul"] == whole.summary["backhaul"]


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("time.sounding_period_slots", 0, "time.sounding_period_slots: is '0'"),
        ("time.sounding_period_slots", 2.5, "time.sounding_period_slots: is '2.5'"),
        ("time.overhead", 42, "time.overhead: is '42'"),
        ("time.overhead", 1, "time.overhead: is '1'"),
        ("time.overhead", -0.1, "time.overhead: is '-0.1'"),
        ("time.csi_predictor", "wiener", "Choose from: hold, linear"),
        *(
            (key, 5, "Did you mean time.sounding_period_slots")
            for key in (
                "time.sounding_period",
                "channel.sounding_ms",
                "time.csi_period_slots",
                "time.srs_period",
            )
        ),
        ("time.sounding_delay_slots", 4, "Did you mean time.csi_delay_slots"),
    ],
)
def test_bad_keys_are_named(key, value, said):
    with pytest.raises(beamhaul.InputError, match=said):
        beamhaul.Scenario.load("urban-21", {key: value})


def test_a_predictor_that_cannot_fit_in_memory_is_refused():
    network = {"cells": 50, "users_per_cell": 1, "antennas": 1, "subcarriers": 3000}
    with pytest.raises(beamhaul.InputError, match=r"time\.csi_predictor: linear would take 35 GiB"):
        prepare(
            beamhaul.Scenario.load(
                "paper", REAL | {"network": network, "time.slots": 9, "algorithm.name": "wmmse"}
            )
        )


@pytest.mark.parametrize(
    ("speed_kmh", "period", "delay", "said"),
    [(3, 1, 0, "age 0"), (3, 1, 1, None), (8, 5, 4, None), (30, 5, 4, "too rare"), (3, 50, 0, "too rare")],
)
def test_warnings_of_soundings(speed_kmh, period, delay, said):
    keys = {"time": {"slots": 500, "sounding_period_slots": period, "csi_delay_slots": delay}}
    keys |= {"channel.speed_kmh": speed_kmh, "algorithm.name": "wmmse", "network.bandwidth_mhz": 1}
    warnings = prepare(beamhaul.Scenario.load("rayleigh", keys)).warnings
    assert len(warnings) == 1 and said in warnings[0] if said else not warnings
