"""The pooled cell edge, its intervals, and how an interval is shown."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from beamhaul.report.chart import Key
from beamhaul.report.plots import Curve, Quantity, curves
from beamhaul.results.edge import pooled_edge
from beamhaul.results.intervals import Estimate
from beamhaul.results.statistics import difference, estimate, gain
from beamhaul.units import show_interval
from benchmarks.edge_coverage import KINDS, coverage


@pytest.mark.parametrize("draw", KINDS)
def test_the_interval_of_the_edge_gain_covers_the_truth_in_90_of_100_studies_of_10_drops(draw):
    assert coverage(draw, drops=10, users=12, studies=200)[1] >= 0.9


def test_the_interval_is_students_with_the_standard_error_of_scipys_bootstrap_of_drops():
    """Coverage alone would also pass an interval that is far too wide."""
    rng = np.random.default_rng(1)
    baseline = rng.lognormal(2, 0.5, (12, 30)) * rng.lognormal(0, 0.3, (12, 1))
    scheme = baseline * rng.lognormal(0.2, 0.2, baseline.shape)

    def half_width(statistic):
        def of_drops(drops):
            return statistic(np.percentile(scheme[drops], 5), np.percentile(baseline[drops], 5))

        found = stats.bootstrap([np.arange(12)], of_drops, n_resamples=2000, random_state=rng)
        return pytest.approx(stats.t.ppf(0.975, 11) * found.standard_error * (12 / 11) ** 0.5, rel=0.1)

    assert estimate(scheme).ci95 == half_width(lambda edge, _: edge)
    assert difference(scheme, baseline).ci95 == half_width(np.subtract)
    found = gain(scheme, baseline)
    assert np.log((found.high + 1) / (found.low + 1)) / 2 == half_width(lambda a, b: np.log(a / b))


def test_copies_of_the_users_of_a_drop_do_not_narrow_the_interval():
    user_mbps = np.random.default_rng(0).lognormal(3, 0.3, (8, 100))
    assert estimate(np.tile(user_mbps, 10)).ci95 == pytest.approx(estimate(user_mbps).ci95, rel=0.1)


@pytest.mark.parametrize("shape", [(2,), (3,), (2, 4), (3, 30)])
def test_no_interval_reaches_below_nothing(shape):
    rng = np.random.default_rng(0)
    for _ in range(50):
        scheme, baseline = rng.lognormal(0, 2, (2, *shape)) * (rng.random((2, *shape)) > 0.04)
        for found, least in ((estimate(scheme), 0), (gain(scheme, baseline), -1)):
            assert found is None or least <= found.low <= found.value <= found.high < np.inf


def test_a_baseline_with_nothing_at_its_edge_gives_no_gain_and_a_scheme_with_nothing_loses_all():
    served, starved = np.full((3, 10), 5.0), np.tile([0.0, 0, 5, 5, 5], (3, 2))
    assert gain(served, starved) is None
    assert gain(starved, served)[:2] == (-1, -1)


@pytest.mark.parametrize(
    ("numbers", "unit", "text"),
    [
        ((12.34, 11.9, 12.78), "Mb/s", "12.3 ± 0.4 Mb/s"),
        ((3.2, 0, 7.4), "Mb/s", "3 (0 to 7) Mb/s"),
        ((0.25, -0.22, 0.99), "%", "25% (-22% to 99%)"),
        ((0.25, -0.99, 5e4), "%", "25% (-99% to over 1025%)"),
        ((2.5, None, None), "Mb/s", "2.5 Mb/s"),
    ],
)
def test_an_interval_is_shown_by_its_ends_unless_it_is_symmetric(numbers, unit, text):
    assert show_interval(*numbers, unit) == text


def test_a_far_end_of_a_gain_leaves_the_chart():
    gains = [Estimate(0.1, -0.2, 0.5), Estimate(0.3, -0.9, 1e6)]
    curve = Curve(Key.nth(0, ""), [1, 2], [0.1, 0.3], gains)
    axes = Figure().add_subplot()
    curves("", "", "", Quantity("x"), Quantity("Gain", "%"), [curve]).draw(axes)
    bottom, top = axes.get_ylim()
    assert bottom < -90 and 50 < top < 100
    assert max(bar[1, 1] for each in axes.collections for bar in each.get_segments()) == top


@pytest.mark.parametrize("users", [1, 2, 21, 200])
def test_the_edge_is_numpys_percentile_of_the_users_who_have_a_file(users):
    random = np.random.default_rng(users)
    user_mbps = np.where(random.random((3, users)) < 0.4, np.nan, random.random((3, users)))
    user_mbps[0, 0] = 0.5
    assert pooled_edge(user_mbps[:1]).value == pytest.approx(np.nanpercentile(user_mbps[0], 5), rel=1e-12)
    assert pooled_edge(user_mbps).value == pytest.approx(np.nanpercentile(user_mbps, 5), rel=1e-12)
