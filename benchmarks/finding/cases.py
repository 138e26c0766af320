"""What the study runs. Each case is one sweep, in which a few choices meet the same drops."""

from typing import Any, NamedTuple

import beamhaul
from basestation.tuning import Tuning

SITE = "wmmse:none:cluster=site"
SECTORS = "wmmse:peer:neighbours=site"
GUIDED, PEER, JOINT = "wmmse:guided:cluster=site", "wmmse:peer:cluster=site", "wmmse:guided:cluster=6"
PRECODERS, IDEAL = "wmmse:one-shot:cluster=site", "wmmse:ideal:cluster=site"
SECTORS_GUIDED, PAPER = "wmmse:guided", "spca:iterative"
#: Those that stand side by side, with their names in tables and figures.
SCHEMES = {PEER: "Beams, peers", GUIDED: "Beams, coordinator", JOINT: "Joint transmission"}

LATENCY, RATE, OFFERED = "backhaul.latency_ms", "backhaul.rate_mbps", "traffic.offered_mbps"
#: The names of the cases along each axis.
BY_LATENCY = {ms: f"latency-{ms}" for ms in (0.1, 1, 5, 20, 50)}
BY_RATE = {1: "rate-1", 10: "rate-10", 100: "rate-100", 1000: "latency-5"}
#: The predictor learns in the warm-up, and the counted slots span two Doppler periods.
COMMON = {"time.slots": 300, "time.warm_up_slots": 100, LATENCY: 5}


class Case(NamedTuple):
    """`settings` change `COMMON`. Without a `baseline`, it is the best choice that loads no backhaul."""

    name: str
    settings: dict[str, Any]
    choices: tuple[str, ...] = (SITE, GUIDED, PEER, JOINT)
    scenario: str = "urban-21"
    drops: int = 10
    baseline: str | None = None


def scaled_tuning(factor: float) -> dict[str, float]:
    """Every constant of the preset times `factor`. A share, or a count of passes, stops at its limit."""
    scaled = {}
    for name, value in beamhaul.Scenario.load("urban-21").algorithm.tuning:
        (most,) = (limit.le for limit in Tuning.model_fields[name].metadata if hasattr(limit, "le"))
        scaled[f"algorithm.tuning.{name}"] = type(value)(min(value * factor, most))
    return scaled


def bursty(percent: int, offered_mbps: float, slots: int) -> Case:
    """At this traffic, sectors that do not transmit jointly use about `percent` of their resources.

    In this many slots a user gets about three files, which is the least for a reliable UPT.
    """
    settings = {"time.slots": slots, "time.warm_up_slots": 200, OFFERED: offered_mbps}
    return Case(f"load-{percent}", settings, (SITE, SECTORS, GUIDED, PEER, JOINT), "urban-21-ftp")


BEAMS = (SITE, GUIDED, PEER)
CASES = (
    # The cell edge needs more drops than the costly joint transmission can have.
    Case("more-drops", {}, BEAMS, drops=20),
    Case("latency-5", {}, (*BEAMS, JOINT, PRECODERS)),
    Case("latency-0.1", {LATENCY: 0.1}, (*BEAMS, JOINT, IDEAL)),
    *(Case(f"latency-{ms}", {LATENCY: ms}) for ms in (1, 20, 50)),
    Case("rate-100", {RATE: 100}),
    Case("rate-10", {RATE: 10}, BEAMS),
    Case("rate-1", {RATE: 1}, (SITE, PEER)),
    Case("speed-30", {"channel.speed_kmh": 30}, (*BEAMS, JOINT, SECTORS)),
    # At the latency where joint transmission pays. No other scheme depends on these phases.
    Case("phase-20", {"channel.phase_error_deg": 20, LATENCY: 1}, (SITE, JOINT)),
    bursty(20, 1.0, 2700),
    bursty(50, 2.6, 1250),
    bursty(70, 3.7, 1000),
    # The paper's protocol has one base station per user, and so has its baseline.
    Case("sectors-5", {}, (SECTORS, SECTORS_GUIDED, PAPER, SITE), baseline=SECTORS),
    Case("sectors-1", {LATENCY: 1}, (SECTORS, PAPER)),
    Case("hold", {"time.csi_predictor": "hold"}, BEAMS),
    Case("sounding-10", {"time.sounding_period_slots": 10}, BEAMS),
    Case("shannon", {"time.link_adaptation": "ideal"}, BEAMS),
    Case("antennas-16", {"network.antennas": 16}, BEAMS),
    Case("tuning-halved", scaled_tuning(0.5), BEAMS),
    Case("tuning-doubled", scaled_tuning(2), BEAMS),
)
