"""Over time: the baseline, the gains and the verdict of a comparison, from made-up throughputs."""

import numpy as np
import pytest
from scipy import stats

import beamhaul
from beamhaul.report.comparison_tables import results_table
from beamhaul.report.verdict import findings
from beamhaul.results.study_summaries import merged_notes
from beamhaul.studies.comparisons.choices import comparison_grid
from beamhaul.studies.sweeps.contest import Runs, tabulate
from beamhaul.studies.sweeps.grid import Grid
from beamhaul.studies.sweeps.rows import Row

OVER_TIME = beamhaul.Scenario.load("rayleigh", {"time.slots": 10})


def compared(schemes, baseline=None, rank_by="geometric-mean", counts=None):
    """By choice, each drop is its users' throughputs, or one for all of its users, or None if it failed."""
    points = comparison_grid(OVER_TIME, list(schemes), None, 1, baseline, None)[0].points
    choices = [Runs(point, point.choice) for point in points]
    for index, (runs, drops) in enumerate(zip(choices, schemes.values(), strict=True)):
        is_free = runs.point.scenario.algorithm.protocol in ("none", "ideal")
        for drop, given in enumerate(drops):
            if given is None:
                runs.rows.append(Row(index, drop, "failed"))
                continue
            user_mbps = np.array(given if np.ndim(given) else [given] * 3, dtype=float)
            metrics = {
                "mean_mbps": user_mbps.mean(),
                "edge_mbps": np.percentile(user_mbps, 5),
                "geometric_mean_mbps": stats.gmean(np.maximum(user_mbps, 0.01)),
                "station_load_mbps": 0.0 if is_free else 40.0,
                **(counts or {}).get(runs.point.choice, {}),
            }
            kept = {"users": {"throughput_mbps": user_mbps}}
            runs.rows.append(Row(index, drop, "completed", metrics, kept=kept))
    grid = Grid(OVER_TIME, {}, points, len(drops), ("users",), rank_by)
    return tabulate(choices, grid)


def by_choice(summary, name):
    return {row["choice"]: row[name] for row in summary["results"]}


def test_gains_are_against_the_best_choice_without_backhaul():
    summary = compared({"wmmse:none": [0.5], "slnr": [10], "wmmse:ideal": [14], "wmmse:guided": [13]})
    assert summary["baseline"] == "slnr:none"
    assert list(by_choice(summary, "mean_gain").values()) == pytest.approx([-0.95, 0, 0.4, 0.3])
    assert findings(summary)[0] == (
        "wmmse:guided delivers most in the geometric mean: +30.0% against the baseline slnr:none, with a "
        "backhaul load of 40 Mb/s per base station. It has +30.0% in the mean and +30.0% at the cell edge. "
        "It has 75.0% of the ideal gain."
    )


def test_the_verdict_and_the_table_lead_with_the_gain_that_ranks():
    """The winner gains in the geometric mean, and loses in the mean and at the edge."""
    summary = compared({"wmmse:none": [[2, 2, 2, 2, 100]], "wmmse:peer": [[1, 2, 20, 20, 20]]})
    gain = (1 * 2 * 20**3 / (2**4 * 100)) ** (1 / 5) - 1
    lead, _, rest = findings(summary)[0].partition(" against")
    assert lead == f"wmmse:peer delivers most in the geometric mean: {gain:+.1%}"
    assert f"{63 / 108 - 1:.1%} in the mean and -40.0% at the cell edge" in rest
    table = results_table(summary)
    assert (table.columns[3], table.rows[1][3]) == ("Gain in the geometric mean", f"{gain:+.1%}")


@pytest.mark.parametrize(
    ("rank_by", "baseline", "verdict"),
    [
        ("geometric-mean", "rzf:none", "wmmse:peer delivers most in the geometric mean: +"),
        ("mean", "mrt:none", "mrt:none delivers most in the mean, 25.8 Mb/s, so no coordinated scheme pays"),
        ("edge", "slnr:none", "wmmse:guided delivers most at the cell edge: +20.0% against"),
    ],
)
def test_one_measure_picks_the_winner_and_the_baseline(rank_by, baseline, verdict):
    alone = {"mrt": [[1, 1, 1, 100]], "rzf": [[3, 3, 20, 20]], "slnr": [[5, 5, 5, 5]]}
    summary = compared(alone | {"wmmse:peer": [[4, 4, 20, 20]], "wmmse:guided": [[6] * 4]}, rank_by=rank_by)
    assert summary["baseline"] == baseline
    assert findings(summary)[0].startswith(verdict)


def test_where_nobody_has_a_cell_edge_the_baseline_is_still_the_strongest():
    starved = {"mrt": [[0, 0, 3]], "slnr": [[0, 0, 9]]}
    assert compared(starved | {"wmmse:peer": [[1, 1, 9]]}, rank_by="edge")["baseline"] == "slnr:none"
    said = findings(compared(starved, rank_by="edge"))
    assert said[0].startswith("slnr:none delivers most in the mean") and "the mean decides" in said[1]


def test_a_weak_baseline_that_is_named_is_pointed_out():
    summary = compared({"mrt": [5], "slnr": [10], "wmmse:peer": [12]}, baseline="mrt")
    verdict, remark = findings(summary)
    assert "+140.0% against the baseline mrt:none" in verdict
    assert remark.startswith("The baseline is not the best choice without backhaul: slnr:none has +100.0%")


def test_without_a_baseline_no_gain_is_stated():
    coordinated = {"wmmse:ideal": [14], "wmmse:guided": [13]}
    failed = compared({"mrt": [None], "slnr": [10]} | coordinated, baseline="mrt")
    for summary, why in ((compared(coordinated), "there is no baseline"), (failed, "mrt:none has no")):
        assert "mean_gain" not in summary["results"][0] and why in findings(summary)[1]
    assert "Only the ideal reference ran" in findings(compared({"wmmse:ideal": [13]}))[0]


def test_the_verdict_names_a_choice_that_has_no_result():
    failed = compared({"mrt": [None, None], "slnr": [10, 11]})["verdict"]
    assert failed.endswith("There is no result for mrt:none: the table's `note` says why.")
    assert "no result" not in compared({"mrt": [None, None, 9], "slnr": [10, 11, 12]})["verdict"]


def test_starved_users_and_those_out_of_reach_are_shown_where_there_are_some():
    schemes = {"slnr": [[0, 5, 5]] * 2, "wmmse:peer": [[4, 5, 5]] * 2}
    counts = {"slnr:none": {"starved_users": 1}, "wmmse:peer": {"starved_users": 0}}
    summary = compared(schemes, counts={key: it | {"unreachable_users": 0} for key, it in counts.items()})
    assert by_choice(summary, "starved_users") == {"slnr:none": 1, "wmmse:peer": 0}
    assert by_choice(summary, "unreachable_users") == {"slnr:none": 0, "wmmse:peer": 0}
    columns = results_table(summary).columns
    assert "Starved users" in columns and "Users out of reach" not in columns
    assert any(text.startswith("Some users starve under slnr:none.") for text in findings(summary))


def test_a_small_steady_lead_is_told_apart_and_a_large_unsteady_one_is_not():
    none = np.array([10.0, 20, 30, 40])
    steady = compared({"wmmse:none": none, "wmmse:guided": none + np.array([0.10, 0.11, 0.09, 0.10])})
    assert "cannot tell" not in " ".join(findings(steady))
    changes = {"wmmse:none": 0, "wmmse:guided": [9, -4, 8, -3], "wmmse:ideal": [1, -1, 1, 0]}
    unsteady = compared({choice: none + change for choice, change in changes.items()})
    assert findings(unsteady)[0].endswith("With 4 drops, the comparison cannot tell it from wmmse:none.")
    # A share of a gain that may be chance would mean nothing.
    assert "share_of_ideal_gain" not in unsteady["results"][0]


def test_gains_use_the_drops_that_both_schemes_have():
    _, guided = compared({"wmmse:none": [10, 20, 5], "wmmse:guided": [11, 22, None]})["results"]
    assert [guided[name] for name in ("geometric_mean_gain", "edge_gain")] == pytest.approx([0.1, 0.1])
    assert guided["drops"] == 2 and "1 failed (left out)" in guided["note"]
    # The drop that failed was a poor one, and so its absence flatters the mean.
    flattered = compared({"wmmse:none": [10, 20, 6], "wmmse:guided": [9, 19, None]})
    assert "Only 2 of its 3 drops have a result" in findings(flattered)[0]


def test_a_note_on_a_drop_names_its_choices():
    rows = [{"choice": "mrt:none"}, {"choice": "zf:none"}]
    notes = [["Too short.", "Drop 1: Starved.", "Drop 2: Silent."], ["Too short.", "Drop 1: Starved."]]
    assert merged_notes(rows, notes) == [
        "Too short.",
        "Every choice: Drop 1: Starved.",
        "mrt:none: Drop 2: Silent.",
    ]
