"""Comparisons over several drops: their means, paired intervals and verdicts."""

import numpy as np
import pytest
from scipy import stats

import beamhaul
from beamhaul.results.statistics import ratio
from tests.support.problems import rayleigh
from tests.support.runs import assert_same_run


def test_means_and_paired_intervals_are_those_of_the_runs():
    names, settings = ["zf", "slnr", "wmmse:one-shot", "am"], {"drop": 7, "algorithm.max_iterations": 5}
    comparison = beamhaul.compare("rayleigh", names, settings=settings, drops=4, engine="local")

    def rates(name):
        each = [settings | {"algorithm.name": name, "drop": drop} for drop in range(7, 11)]
        return np.array(
            [beamhaul.run("rayleigh", settings=one, engine="local").weighted_sum_rate for one in each]
        )

    zf, slnr = rates("zf"), rates("slnr")
    row = comparison.to_dataframe().iloc[0]
    assert (row["weighted_sum_rate"], row["drops"]) == (pytest.approx(zf.mean()), 4)
    assert row["weighted_sum_rate_ci95"] == pytest.approx(stats.t.ppf(0.975, 3) * stats.sem(zf))
    assert [each["weighted_sum_rate"] for each in comparison.drop_rows[1::4]] == slnr.tolist()
    assert comparison.results["zf:none"].weighted_sum_rate == zf[0]
    (pair,) = (
        each
        for each in comparison.summary["pairs"]
        if (each["first"], each["second"]) == ("slnr:none", "zf:none")
    )
    test = stats.ttest_rel(slnr, zf)
    assert (pair["difference"] - pair["ci95"], pair["difference"] + pair["ci95"]) == pytest.approx(
        tuple(test.confidence_interval())
    )
    assert pair["distinct"] == (test.pvalue < 0.05)
    # These two are one function.
    assert comparison.verdict.startswith("wmmse:one-shot reached the highest")
    assert "With 4 drops, the comparison cannot tell it from am:one-shot" in comparison.verdict


def test_a_key_without_effect_is_pointed_out_only_if_no_choice_uses_it():
    settings = {"backhaul": {"csi_bits": 8, "term_bits": 8}, "algorithm.probe": False}
    comparison = beamhaul.compare("rayleigh", "slnr,wmmse:one-shot", settings=settings, engine="local")
    said = " ".join(comparison.summary["warnings"])
    assert "backhaul.term_bits has no effect" in said and "csi_bits" not in said
    vary = {"algorithm.name": ["slnr", "wmmse"]}
    said = " ".join(
        beamhaul.sweep("rayleigh", vary=vary, settings=settings, drops=1, engine="local")["warnings"]
    )
    assert "backhaul.term_bits has no effect" in said and "csi_bits" not in said


def test_a_key_that_a_choice_names_is_pointed_out_only_for_that_choice():
    choices = "slnr,zf:none:neighbours=1,wmmse:peer:neighbours=1"
    settings = {"algorithm.neighbours": 2, "algorithm.probe": False}
    asked = {"algorithms": choices, "settings": settings, "drops": 1, "engine": "local"}
    for summary in (beamhaul.compare("rayleigh", **asked).summary, beamhaul.sweep("rayleigh", **asked)):
        (said,) = (text for text in summary["warnings"] if "no effect" in text)
        assert "algorithm.neighbours has no effect on zf " in said


def test_a_problem_is_compared_as_it_is():
    problem = rayleigh(cells=2, antennas=3)
    comparison = beamhaul.compare(problem, "mrt,zf", engine="local")
    for name in ("mrt", "zf"):
        assert_same_run(
            comparison.results[f"{name}:none"], beamhaul.run(problem, algorithm=name, engine="local")
        )
    with pytest.raises(beamhaul.InputError, match="is one drop"):
        beamhaul.compare(problem, drops=2)


def test_the_interval_of_a_ratio_covers_the_truth_in_95_of_100_cases():
    rng = np.random.default_rng(0)
    bottom = rng.gamma(20, 1, (1000, 10))
    top = 1.3 * bottom + rng.standard_normal(bottom.shape)
    covered = [abs(found.value - 1.3) <= found.ci95 for found in map(ratio, top, bottom)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize(
    ("algorithm", "expected"),
    [
        ("icbf", ["mrt", "rzf", "slnr", "wmmse", "wmmse", "spca", "icbf"]),
        ("duality", ["power-min", "duality", "admm", "duality"]),
    ],
)
def test_the_default_set_suits_the_goal_and_has_the_scenarios_own_algorithm(algorithm, expected):
    settings = {"algorithm": {"name": algorithm, "max_iterations": 2, "sinr_target_db": -10}}
    comparison = beamhaul.compare("rayleigh", settings=settings, engine="local")
    assert [row["algorithm"] for row in comparison.summary["results"] if row["folder"]] == expected


@pytest.mark.parametrize(
    "settings", [{}, {"time.slots": 12, "channel.speed_kmh": 3}], ids=["snapshot", "slots"]
)
def test_a_sweep_over_choices_has_the_verdict_and_the_pairs_of_a_comparison(settings):
    asked = {"algorithms": "mrt,slnr,wmmse:peer", "drops": 3, "engine": "local"}
    swept = beamhaul.sweep("rayleigh", vary={"network.snr_db": [0, 20]}, settings=settings, **asked)
    for snr_db, verdict in zip((0, 20), swept.verdict.splitlines(), strict=True):
        where = f"network.snr_db={snr_db}"
        comparison = beamhaul.compare("rayleigh", settings=settings | {"network.snr_db": snr_db}, **asked)
        assert verdict == f"With {where}: {comparison.verdict}"
        pairs = [pair for pair in swept["pairs"] if pair["conditions"] == where]
        assert pairs == [pair | {"conditions": where} for pair in comparison.summary["pairs"]]
    page = (swept.folder / "report.html").read_text("utf-8")
    assert "Told apart" in page and "With network.snr_db=20: " in page
    assert (
        beamhaul.sweep("rayleigh", vary={"network.snr_db": [0, 20]}, drops=2, engine="local").verdict is None
    )
