"""The page of `beamhaul reproduce`: which claims hold, and the figures."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

from beamhaul.report.chart import Chart, Key
from beamhaul.report.page import Page, Section, Table, TableCell
from beamhaul.report.plots import Curve, Quantity, curves
from beamhaul.report.reading import numbers
from beamhaul.report.words import counted, versions
from beamhaul.results.intervals import Estimate
from beamhaul.results.tables import plain_name, read_csv


def build(folder: Path, summary: dict[str, Any]) -> Page:
    """From summary.json and each figure's table."""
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
        warnings=[quick] * summary["quick"] + summary["warnings"],
        facts=[("Versions", versions(summary["versions"]))],
        sections=[
            Section("Claims", tables=[table]),
            Section("Figures", [_chart(folder, figure) for figure in summary["figures"]]),
        ],
    )


def _chart(folder: Path, figure: dict[str, Any]) -> Chart:
    name = plain_name(figure["name"])
    groups: dict[str, list[dict[str, str]]] = {}
    for row in read_csv(folder / f"{name}.csv"):
        groups.setdefault(row["series"], []).append(row)
    series = []
    for index, (label, rows) in enumerate(groups.items()):
        x, y, ci95 = (numbers([row[column] for row in rows]) for column in ("x", "y", "ci95"))
        errors = [Estimate.around(*each, least=0.0) for each in zip(y, ci95, strict=True)]
        series.append(Curve(Key.nth(index, label), x, y, errors))
    y_axis = Quantity(figure["y_label"], scale="log" if figure["y_log"] else "linear")
    return curves(name, figure["title"], figure["caption"], Quantity(figure["x_label"]), y_axis, series)
