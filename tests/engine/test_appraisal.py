"""The baseline, the probe and starved users: in the summary, the terminal and a sweep."""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest

import beamhaul
from beamhaul import Problem
from beamhaul.cli.terminal import show_result
from beamhaul.engine import baseline, probe
from beamhaul.studies.sweeps import rows
from scenarios.normalised.normalising import normalise
from tests.support.problems import rayleigh

FIVE = ("mrt", "zf", "slnr", "cell-zf", "rzf")
#: Two links that drown each other. Full power is a stationary point, yet one alone has log2(1 + 1000).
TWINS = Problem(
    np.ones((2, 2, 1, 1)) * np.array([[1, 0.9], [0.9, 0.999]])[..., None, None], 1e3, serving=[0, 1]
)


def local(source, **settings):
    return beamhaul.run(
        source, settings={k.replace("__", "."): v for k, v in settings.items()}, engine="local"
    )


@pytest.mark.parametrize("shape", [(2, 3, 1, 4), (2, 6, 2, 2)])
def test_cell_zf_and_rzf_are_the_textbook_formulas(shape):
    problem = rayleigh(4, *shape, power_w=6.0, noise_w=0.5)
    subcarriers, layers = problem.schedule.shape[1:]
    results = {name: beamhaul.solve(problem, name).precoders for name in ("cell-zf", "rzf")}
    for bs, subcarrier in np.ndindex(problem.schedule.shape[:2]):
        own = problem.channel[problem.schedule[bs, subcarrier], bs, subcarrier]
        loading = layers * 0.5 / (6.0 / subcarriers)
        regularised = own.conj().T @ np.linalg.inv(own @ own.conj().T + loading * np.eye(layers))
        for name, columns in (("cell-zf", np.linalg.pinv(own)), ("rzf", regularised)):
            expected = columns / np.linalg.norm(columns, axis=0) * np.sqrt(6.0 / subcarriers / layers)
            np.testing.assert_allclose(results[name][bs, subcarrier], expected.T, atol=1e-10)


def test_the_baseline_is_the_best_of_the_ten_runs_on_the_same_estimates():
    winners = set()
    for snr_db, cross_db, pilot_w in [(-10, 0, None), (30, 0, None), (30, -40, None), (20, -5, 1.0)]:
        keys = {
            "network__snr_db": snr_db,
            "channel__cross_gain_db": cross_db,
            "channel__pilot_power_w": pilot_w,
        }
        runs = {
            (name, filled): local("rayleigh", algorithm__name=name, algorithm__water_filling=filled, **keys)
            for name, filled in product(FIVE, (False, True))
        }
        best = max(run.weighted_sum_rate for run in runs.values())
        summary = local("rayleigh", algorithm__name="wmmse", algorithm__probe=False, **keys).summary
        found = summary["baseline"]
        assert found["weighted_sum_rate"] == pytest.approx(best, rel=1e-9)
        assert runs[found["algorithm"], found["water_filling"]].weighted_sum_rate == pytest.approx(best)
        assert summary["gain_over_baseline"] == pytest.approx(summary["delivered_rate"] / best - 1)
        assert not any(run.summary["warnings"] or run.summary["probe"] for run in runs.values())
        winners.add((found["algorithm"], found["water_filling"]))
    assert len(winners) > 1


def test_taking_base_stations_in_groups_changes_nothing(monkeypatch):
    streams = normalise(rayleigh(1, 5, 2, 1, 3))

    def rates():
        found = baseline.candidates(streams, lambda precoders: streams.rate(precoders / streams.amplitude))
        return [each["weighted_sum_rate"] for each in found]

    whole = rates()
    monkeypatch.setattr(baseline, "_GROUP", 2 * streams.gain[0].size)
    assert rates() == pytest.approx(whole)


def test_power_minimisation_has_no_baseline():
    summary = beamhaul.solve(rayleigh(), "duality", sinr_target_db=-10).summary
    assert summary["baseline"] is summary["gain_over_baseline"] is summary["probe"] is None


@pytest.mark.parametrize("choice", ["spca", "wmmse:peer"])
def test_the_probe_finds_what_a_plateau_hides_and_changes_nothing(choice):
    probed, plain = (
        beamhaul.run(TWINS, algorithm=choice, settings={"algorithm.probe": on}, engine="local")
        for on in (True, False)
    )
    assert probed.status == "converged" and probed.weighted_sum_rate < 3
    assert probed.summary["probe"]["weighted_sum_rate"] == pytest.approx(np.log2(1001), rel=1e-3)
    (warning,) = probed.summary["warnings"]
    assert "The probe found 9.9" in warning and '"search"' in warning
    assert plain.summary["probe"] is None and not plain.summary["warnings"]
    assert np.array_equal(probed.precoders, plain.precoders) and probed.messages == plain.messages


def test_the_author_of_an_algorithm_is_told_to_compare_it_and_not_to_replace_it():
    def faint(problem):
        return np.full((2, 1, 1, 1), 0.1)

    below, short = beamhaul.solve(TWINS, faint).summary["warnings"]
    assert "against the baseline" in below and "The probe found" in short
    for warning in (below, short):
        assert 'Compare your algorithm with the built-in "search"' in warning
        assert "algorithm.name" not in warning


def test_the_probe_says_when_it_does_not_look(monkeypatch):
    frozen = beamhaul.solve(TWINS, "spca", frozen=[0, 1]).summary
    assert "algorithm.frozen" in frozen["probe"]["skipped"] and not frozen["warnings"]
    monkeypatch.setattr(probe, "MOST_STREAMS", 1)
    (warning,) = beamhaul.solve(TWINS, "wmmse").summary["warnings"]
    assert "skipped: there are 2 streams, and its limit is 1" in warning


def test_the_papers_run_raises_no_warning_and_the_probe_compiles_nothing():
    script = """
import sys, beamhaul
summary = beamhaul.run("paper", algorithm="wmmse", engine="local").summary
assert summary["probe"]["weighted_sum_rate"] and not summary["warnings"] and "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_loss_by_ageing_is_called_a_loss_and_explained(capsys, tmp_path):
    result = local(
        "interference-limited", network__subcarriers=8, channel__speed_kmh=30, algorithm__probe=False
    )
    loss = 1 - result.delivered_rate / result.summary["baseline"]["weighted_sum_rate"]
    (warning,) = result.summary["warnings"]
    assert f"a loss of {loss:.1%}" in warning and "time.slots" in warning
    show_result(result, tmp_path)
    printed = capsys.readouterr().out
    assert f"a loss of {loss:.1%}" in printed and "evaluated on the channel before it has aged" in printed


def test_users_with_almost_nothing_are_starved(capsys, tmp_path):
    # The rates are log2(1 + gain): 10, 10, 0.0144 and 0.1375, with a mean of 5.04.
    gains = np.array([1023, 1023, 0.01, 0.1])
    result = beamhaul.solve(Problem(np.diag(np.sqrt(gains)).reshape(4, 4, 1, 1) + 0j, 1.0), "mrt")
    assert result.summary["starved_users"] == 1
    show_result(result, tmp_path)
    assert "1 of 4 users get under 1% of the mean rate" in capsys.readouterr().out


def test_a_sweep_counts_losses_and_what_its_sample_of_probes_found(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "PROBE_EVERY", 2)
    settings = {"algorithm.name": "wmmse", "algorithm.max_iterations": 1, "network.snr_db": 40}
    (point,) = beamhaul.sweep("rayleigh", settings=settings, drops=5, engine="local", out=tmp_path / "s")[
        "points"
    ]
    runs = [local("rayleigh", drop=drop, **settings).summary for drop in range(5)]
    assert point["below_baseline"] == sum(run["gain_over_baseline"] < -1e-3 for run in runs) > 0
    found = [run["probe"]["weighted_sum_rate"] / run["weighted_sum_rate"] for run in runs[::2]]
    assert point["probed"] == 3 and point["below_probe"] == sum(each > 1.05 for each in found) > 0
    assert "probed fell short" in (tmp_path / "s" / "report.html").read_text("utf-8")
