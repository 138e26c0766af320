"""Over time, nobody knows more than they were told."""

import numpy as np
import pytest

from tests.support.joint import joint_by_slot
from tests.support.slots import CHOICES, fading, first_difference, on_file

SLOTS, CHANGE = 30, 15


def changed(stations=slice(None), since=CHANGE):
    channel = fading(SLOTS)
    channel[since:, :, stations] = fading(SLOTS, seed=1)[since:, :, stations]
    return channel


def both(folder, other, *arguments, **more):
    return [on_file(folder, channel, *arguments, **more) for channel in (fading(SLOTS), other)]


@pytest.mark.parametrize("choice", CHOICES)
def test_a_change_of_channel_reaches_no_precoder_before_it_happens(tmp_path, choice):
    first = first_difference(*both(tmp_path, changed(), choice))
    sent_down = choice.endswith(("one-shot", "iterative"))
    assert CHANGE + 2 <= first <= CHANGE + 5 if sent_down else first == CHANGE


@pytest.mark.parametrize("delay_ms", [1, 3, 5])
def test_under_one_shot_it_takes_exactly_a_round_trip(tmp_path, delay_ms):
    assert first_difference(*both(tmp_path, changed(), "wmmse:one-shot", delay_ms)) == CHANGE + 2 * delay_ms


@pytest.mark.parametrize("choice", ["wmmse:none", "wmmse:ideal", "wmmse:guided", "wmmse:peer"])
def test_old_csi_shows_a_change_only_in_the_users_reports(tmp_path, choice):
    """With fixed weights, one cell has nothing but its CSI to go by."""
    settings = {"time.csi_delay_slots": 4, "time.scheduler": "max-rate"}
    runs = [
        on_file(tmp_path, it[:, :3, :1], choice, 1, settings, [0, 0, 0]) for it in (fading(SLOTS), changed())
    ]
    assert first_difference(*runs) == CHANGE + 4


@pytest.mark.parametrize("since", [0, CHANGE])
@pytest.mark.parametrize("choice", [it for it in CHOICES if not it.endswith("ideal")])
def test_other_stations_channels_do_not_change_a_stations_slot(tmp_path, choice, since):
    assert since < first_difference(*both(tmp_path, changed(slice(1, None), since), choice), station=0)


def test_the_reference_does_know_them(tmp_path):
    assert first_difference(*both(tmp_path, changed(slice(1, None)), "wmmse:ideal"), station=0) == CHANGE


@pytest.mark.parametrize(("protocol", "first_use"), [("peer", 4), ("guided", 8), ("one-shot", 8)])
def test_until_its_first_message_a_station_acts_as_under_none(tmp_path, protocol, first_use):
    alone, told = (on_file(tmp_path, fading(SLOTS), f"wmmse:{it}", 4) for it in ("none", protocol))
    assert first_difference(alone, told) == first_use
    ages_ms = told.slots["message_age_ms"]
    assert np.isnan(ages_ms[:first_use]).all() and (ages_ms[first_use:] == first_use).all()


@pytest.mark.parametrize("protocol", ["guided", "peer"])
def test_prices_that_are_too_old_to_help_are_not_used(tmp_path, protocol):
    settings = {"time.fairness_window_slots": 4}
    alone, told = (on_file(tmp_path, fading(SLOTS), f"wmmse:{it}", 9, settings) for it in ("none", protocol))
    assert first_difference(alone, told) is None and told.wire_bytes > 0
    assert any("every base station worked alone" in text for text in told.summary["warnings"])


def test_the_speed_is_not_told(tmp_path):
    slow, fast = (
        on_file(tmp_path, fading(SLOTS), "wmmse:guided", 2, {"channel.speed_kmh": it}) for it in (1, 100)
    )
    assert first_difference(slow, fast) is None


JOINT = {"algorithm.cluster": "all"}
JOINT_CHOICES = ["wmmse:ideal", "wmmse:guided", "wmmse:one-shot", "central-mmse:one-shot"]


def is_joint(result, slot):
    schedule = result.slot_arrays["schedule"][slot]
    return ((schedule >= 0) & (result.problem.serving[schedule] != np.arange(3)[:, None, None])).any()


def first_change(one, other, station=slice(None)):
    """As `first_difference`, for runs whose numbers of layers may differ."""
    beams = [joint_by_slot(run)[:, :, station] for run in (one, other)]
    return np.flatnonzero((beams[0] != beams[1]).reshape(SLOTS, -1).any(axis=1))[0]


@pytest.mark.parametrize("choice", JOINT_CHOICES)
def test_clusters_learn_of_a_change_no_sooner(tmp_path, choice):
    runs = both(tmp_path, changed(), choice, 2, JOINT)
    assert is_joint(runs[0], CHANGE)
    assert first_change(*runs) == CHANGE + 4 * choice.endswith("one-shot")


@pytest.mark.parametrize("choice", JOINT_CHOICES[1:])
def test_a_helper_does_not_know_the_other_stations_channels(tmp_path, choice):
    runs = both(tmp_path, changed(slice(1, None)), choice, 2, JOINT)
    assert first_change(*runs, station=0) > CHANGE


@pytest.mark.parametrize("protocol", ["none", "peer", "guided"])
def test_a_site_knows_its_sectors_channels_and_no_others(tmp_path, protocol):
    keys = {"algorithm.cluster": "site", "network.sites": [0, 0, 1]}
    near, far = (both(tmp_path, changed([it]), f"wmmse:{protocol}", 2, keys) for it in (1, 2))
    assert first_change(*near, station=0) == CHANGE < first_change(*far, station=0)
