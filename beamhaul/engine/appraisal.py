"""How good a sum-rate run is: against the baseline and the probe."""

from collections.abc import Callable, Iterator

from basestation.agreement import COORDINATOR
from beamhaul.algorithms.own import order
from beamhaul.engine import baseline, probe
from beamhaul.engine.observer import Observer
from beamhaul.engine.plan import SnapshotPlan
from beamhaul.results import gains
from beamhaul.results.summaries import SnapshotSummary
from scenarios.arrays import Complex
from scenarios.problem.cluster import is_helping

_SITES_ALONE = (
    "The baseline has no joint transmission, though the sectors of a site need no backhaul for that. For a "
    "stronger one, compare with a choice such as slnr:cluster=site."
)
_FITS_BOTH = (
    "Their shape fits both (bs, subcarrier, layer, antenna) and (user, subcarrier, stream, antenna), and "
    "such an array is read by layer. Follow problem.schedule."
)


def appraise(plan: SnapshotPlan, observer: Observer, summary: SnapshotSummary) -> list[str]:
    """Fill in the fields that judge the run, and return their warnings. Nothing here changes its outcome."""
    whose = f"the precoders of {summary['algorithm']}"
    mix_ups = (
        list(misread(plan, observer.scorer.rate, observer.precoders, whose)) if plan.algorithm.is_own else []
    )
    if plan.algorithm.goal != "rate":
        return mix_ups
    scored = baseline.candidates(plan.streams, observer.rate)
    best = baseline.best(scored)
    summary["baseline"] = best
    summary["water_filling_rate"] = next(
        each["weighted_sum_rate"] for each in scored if each["algorithm"] == "mrt" and each["water_filling"]
    )
    if best["weighted_sum_rate"] > 0:
        summary["gain_over_baseline"] = summary["delivered_rate"] / best["weighted_sum_rate"] - 1
    settings = plan.scenario.algorithm
    weak = [_SITES_ALONE] if settings.has_helpers and len(set(plan.sites)) < len(plan.sites) else []
    if plan.algorithm.is_formula:
        return weak
    if settings.probe:
        summary["probe"] = probe.probe(plan, observer, summary["gap"])
    # A mix-up explains a low rate, for which the other warnings would blame the algorithm.
    return mix_ups or [*_warnings(plan, summary), *weak]


def misread(
    plan: SnapshotPlan, true_rate: Callable[[Complex], float], precoders: Complex, whose: str
) -> Iterator[str]:
    """A warning if the precoders (M, N, L, T) that a user gave by layer seem to be meant by user."""
    problem = plan.problem
    if is_helping(problem.schedule, problem.serving).any():
        return
    readings = {
        order.REMEDY: order.in_user_order(plan.known.channel, problem.schedule, precoders, order.ONCE)
    }
    if COORDINATOR in plan.programs and precoders.shape in order.shapes_by_user(problem.channel):
        readings[_FITS_BOTH] = order.in_layers(problem.schedule, precoders)
    for remedy, meant in readings.items():
        if meant is not None and (other := true_rate(meant)) > (rate := true_rate(precoders)) * (1 + 1e-3):
            yield (
                f"The weighted sum rate would be {other:.5g} bit/s/Hz, not {rate:.5g}, if {whose} were "
                f"read in the order of the users. {remedy}"
            )


def _warnings(plan: SnapshotPlan, summary: SnapshotSummary) -> Iterator[str]:
    rate = summary["weighted_sum_rate"]
    if gains.ends_below_baseline(summary) and (alone := gains.baseline_of(summary)):
        remedy = _remedy(plan, summary)
        if rate >= alone.rate:
            remedy = (
                f"The precoders had {rate:.4g} before the channel aged, and a snapshot's baseline is "
                "evaluated without ageing. Set time.slots to age both alike."
            )
        yield (
            f"The delivered rate is {gains.gain_in_words(summary['delivered_rate'], alone)} against the "
            f"baseline: {alone.name} has {alone.rate:.4g} bit/s/Hz with no messages. {remedy}"
        )
    if (probed := summary["probe"]) is None:
        return
    if (found := probed["weighted_sum_rate"]) and gains.falls_short_of_probe(summary):
        more = f", which is {found / rate - 1:.1%} more" if rate else ""
        yield (
            f"The probe found {found:.4g} bit/s/Hz near these precoders in a short search{more}. "
            f"{_remedy(plan, summary)}"
        )
    reason = probe.too_large(plan.streams)
    if reason and probed["skipped"] == reason:
        yield (
            f'The probe for better precoders was skipped: {reason}. Compare with algorithm.name = "search", '
            "or set algorithm.probe = false."
        )


def _remedy(plan: SnapshotPlan, summary: SnapshotSummary) -> str:
    """The likeliest causes first: what the backhaul lost, then an early stop, then the local optimum."""
    backhaul, status = plan.scenario.backhaul, summary["status"]
    if status in ("deadline", "degraded"):
        return f"The run ended as `{status}`. Compare it with one that has no deadline and no faults."
    if status == "time_limit":
        return "Raise algorithm.time_limit_s."
    if not plan.neighbourhoods.whole:
        also = " or algorithm.max_iterations" if status == "max_iterations" else ""
        return f"Raise algorithm.neighbours{also}."
    hint = 'use algorithm.name = "search"'
    if plan.known.cluster is not None:
        hint = "try another algorithm.start, or algorithm.tolerance = 0 with more iterations"
    elif plan.algorithm.is_own:
        # The author of an algorithm wants a reference for it, not a replacement.
        hint = 'compare your algorithm with the built-in "search", to see what rate is possible'
        if status == "max_iterations":
            hint = f"raise algorithm.max_iterations, or {hint}"
    elif summary["algorithm"] in ("search", "global", "bb"):
        hint = "try another algorithm.start"
    elif status == "converged" and summary["iterations"] > 1:
        hint += ", another algorithm.start, or algorithm.tolerance = 0 with more iterations"
    elif status == "max_iterations":
        hint += ", another algorithm.start, or a higher algorithm.max_iterations"
    channel, cause = plan.scenario.channel, ""
    if channel.phase_error_deg and plan.known.cluster is not None:
        cause = "Phase errors may be the cause: lower channel.phase_error_deg."
    elif channel.pilot_w() is not None:
        cause = "Estimation errors may be the cause: raise the pilot power."
    if bits := [key for key in ("csi_bits", "precoder_bits", "term_bits") if getattr(backhaul, key)]:
        cause = f"Quantisation may be the cause: raise backhaul.{bits[0]}."
    return f"{cause} Otherwise {hint}." if cause else f"{hint[0].upper()}{hint[1:]}."
