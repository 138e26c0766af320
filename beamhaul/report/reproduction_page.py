"""The page of `beamhaul reproduce`: which claims hold, and the figures."""

from urllib.parse import quote

from beamhaul.report.chart import Chart, Key
from beamhaul.report.page import Page, Section, Table, TableCell
from beamhaul.report.plots import Curve, Quantity, curves
from beamhaul.report.words import versions
from beamhaul.results.intervals import Estimate
from beamhaul.results.stored import Reproduction
from beamhaul.results.summaries import FigureEntry
from scenarios.errors import counted


def build(reproduction: Reproduction) -> Page:
    """From its summary and each figure's table."""
    summary = reproduction._summary
    claims = summary["claims"]
    failed = sum(not claim["holds"] for claim in claims)
    held = len(claims) - failed
    headline = f"{held} of {counted(len(claims), 'claim')} {'holds' if held == 1 else 'hold'}"
    headline += f"; {failed} {'does' if failed == 1 else 'do'} not." if failed else "."
    lead = [
        "The claims are those of Kibria, Murata and Yoshida's paper on SPCA.",
        "Each is checked against the numbers behind the figures below.",
    ]
    quick = "This is the quick version, on fewer drops and points. Run it without --quick before quoting it."
    titles = {figure["name"]: figure["title"] for figure in summary["figures"]}
    rows: list[list[str | TableCell]] = [
        [
            TableCell("✓\u00a0holds", tone="good")
            if claim["holds"]
            else TableCell("✗\u00a0does\u00a0not", tone="bad"),
            claim["claim"],
            claim["evidence"],
            TableCell(titles[name], f"#{quote(name)}") if (name := claim["figure"]) in titles else "",
        ]
        for claim in claims
    ]
    table = Table(("Verdict", "Claim", "Evidence", "Figure"), rows, 4, prose=True)
    return Page(
        main_table=table,
        title="reproduction",
        headline=headline,
        lead=lead,
        warnings=[quick, *summary["warnings"]] if summary["quick"] else summary["warnings"],
        facts=[("Versions", versions(summary["versions"]))],
        sections=[
            Section("Claims", tables=[table]),
            Section("Figures", [_chart(reproduction, figure) for figure in summary["figures"]]),
        ],
    )


def _chart(reproduction: Reproduction, figure: FigureEntry) -> Chart:
    name, series = figure["name"], []
    for index, (label, (x, y, ci95)) in enumerate(reproduction._series(name).items()):
        errors = [Estimate.around(*each, least=0.0) for each in zip(y, ci95, strict=True)]
        series.append(Curve(Key.nth(index, label), x, y, errors))
    y_axis = Quantity(figure["y_label"], scale="log" if figure["y_log"] else "linear")
    return curves(name, figure["title"], figure["caption"], Quantity(figure["x_label"]), y_axis, series)
