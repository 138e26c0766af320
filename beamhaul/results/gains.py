"""A run against its baseline, read from its summary. Older summaries have no baseline and no probe."""

import math
from typing import NamedTuple

from beamhaul.results.statistics import SAME
from beamhaul.results.summaries import SnapshotSummary
from beamhaul.units import show_mean
from scenarios.arrays import Real

#: A user with less than this share of the mean user rate is starved.
STARVED_SHARE = 0.01
#: A run falls short if the probe finds this much more.
WORTH_A_WARNING = 0.05
#: A smaller loss is what the stopping rule leaves where the baseline is optimal already.
_NEGLIGIBLE_LOSS = 1e-3


class Baseline(NamedTuple):
    """What a run's gain is stated against."""

    name: str  #: such as "water-filled zf"
    rate: float


def baseline_of(summary: SnapshotSummary) -> Baseline | None:
    """None for power minimisation. For a result of the first release, the better of the two that it holds."""
    if stored := summary.get("baseline"):
        name = f"water-filled {stored['algorithm']}" if stored["water_filling"] else stored["algorithm"]
        return Baseline(name, stored["weighted_sum_rate"])
    if summary["water_filling_rate"] is None:
        return None
    known = (
        Baseline("mrt", summary["start_rate"]),
        Baseline("water-filled mrt", summary["water_filling_rate"]),
    )
    return max(known, key=lambda each: each.rate)


def gain_in_words(rate: float, baseline: Baseline) -> str:
    """Such as "a loss of 29.0%"."""
    if abs(rate - baseline.rate) <= SAME * baseline.rate:
        return "no gain"
    if not baseline.rate:
        return "a gain"
    change = rate / baseline.rate - 1
    return f"a {'gain' if change > 0 else 'loss'} of {show_mean(abs(change), None, '%')}"


def starved_users(rates: Real) -> int:
    """How many of the users' rates are 0, or under `STARVED_SHARE` of their mean."""
    return int(((rates < STARVED_SHARE * rates.mean()) | (rates == 0)).sum())


def starvation(summary: SnapshotSummary) -> str | None:
    """How many users a sum-rate run starves, and the remedy. None if it starves nobody."""
    if not summary.get("starved_users") or not summary.get("baseline"):
        return None
    return (
        f"{summary['starved_users']:,} of {len(summary['user_rates']):,} users get under "
        f"{STARVED_SHARE:.0%} of the mean rate. For proportional-fair scheduling, set time.slots."
    )


def ends_below_baseline(summary: SnapshotSummary) -> bool:
    """Whether the delivered rate is a loss against the baseline."""
    return (summary.get("gain_over_baseline") or 0.0) < -_NEGLIGIBLE_LOSS


def probe_gain(summary: SnapshotSummary) -> float | None:
    """What the probe found, over the run's weighted sum rate, less 1. None if it did not look."""
    probe = summary.get("probe")
    if probe is None or (found := probe["weighted_sum_rate"]) is None:
        return None
    rate = summary["weighted_sum_rate"]
    if rate:
        return found / rate - 1
    return math.inf if found else 0.0


def falls_short_of_probe(summary: SnapshotSummary) -> bool:
    """Whether the probe found enough more to warn of it."""
    return (probe_gain(summary) or 0.0) > WORTH_A_WARNING
