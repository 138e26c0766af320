"""Figures of numbers at the ends of double precision."""

import warnings

import pytest

from beamhaul.report.chart import Key
from beamhaul.report.plots import POWER, Curve, Quantity, bars, curves


@pytest.mark.parametrize(
    "values", [[5e-324, 1.0], [0, 1e-310, 1e3], [1e-320, 3e-320], [1e-300, 1e100]], ids=str
)
def test_tiny_values_are_drawn_without_a_warning(values):
    curve = Curve(Key("", "black"), values, values)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for chart in (
            curves("a", "", "", POWER, Quantity("Rate", scale="log"), [curve]),
            curves("a", "", "", Quantity("Rate"), Quantity("Rate", scale="from zero"), [curve]),
            bars("a", "", "", POWER, labels=list(map(str, values)), values=values, show=str),
        ):
            assert chart.picture("svg").count(b"<path") > 3
