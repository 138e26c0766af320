"""The figures of the findings, drawn as the reports draw them."""

from collections.abc import Iterator, Mapping

from beamhaul.report.chart import Chart, Key
from beamhaul.report.plots import NO_GAIN, Curve, Quantity, curves
from beamhaul.results.metrics import KNOWN
from benchmarks.finding.cases import BY_LATENCY, BY_RATE, SCHEMES
from benchmarks.finding.table import Findings


def charts(findings: Findings) -> Iterator[Chart]:
    """Each is named as its file."""

    def gains(name: str, measure: str, x: Quantity, cases: Mapping[float, str]) -> Chart:
        series = []
        for index, (choice, label) in enumerate(SCHEMES.items()):
            places = [place for place, case in cases.items() if findings.row(case, choice)]
            found = [findings.gain(cases[place], choice, measure) for place in places]
            series.append(Curve(Key.nth(index, label), places, [each.value for each in found], found))
        return curves(name, "", "", x, Quantity(KNOWN[f"{measure}_gain"].title, "%"), series, [(NO_GAIN, 0)])

    latency = Quantity("One-way backhaul latency", "ms", "log", as_given=True)
    yield gains("finding", "geometric_mean", latency, BY_LATENCY)
    yield gains("finding_edge", "edge", latency, BY_LATENCY)
    rate = Quantity("Backhaul link rate", "Mb/s", "log", as_given=True)
    yield gains("finding_rate", "geometric_mean", rate, BY_RATE)
