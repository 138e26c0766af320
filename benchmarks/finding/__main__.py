"""`python -m benchmarks.finding` runs the study, and writes its table, its figures and its text.

It takes about three hours on two cores. The sweeps lie in results/finding, so the same command resumes.
"""

import argparse
from pathlib import Path

import pandas as pd

from beamhaul.report.styles import style_named
from benchmarks import manual
from benchmarks.finding import figures, table, text
from benchmarks.finding.cases import CASES


def publish() -> None:
    """The figures and the text, from the stored table alone."""
    findings = table.Findings(table.FILE)
    for chart in figures.charts(findings):
        table.FILE.with_name(f"{chart.name}.png").write_bytes(chart.picture("png", style_named("ieee")))
    for name, block in text.blocks(findings).items():
        manual.write(name, block)


def main() -> None:
    cases = {case.name: case for case in CASES}
    parser = argparse.ArgumentParser("python -m benchmarks.finding", description=__doc__)
    parser.add_argument("case", nargs="?", choices=cases, help="run only this case, and print its rows")
    parser.add_argument(
        "--out", type=Path, default=manual.ROOT / "results" / "finding", help="for the sweeps"
    )
    parser.add_argument("--redraw", action="store_true", help="run nothing, and use the stored table")
    asked = parser.parse_args()
    if asked.redraw:
        publish()
        return
    chosen = [cases[asked.case]] if asked.case else CASES
    rows = pd.DataFrame(row for case in chosen for row in table.rows_of(case, table.swept(case, asked.out)))
    if asked.case:
        print(rows.set_index("choice").T.to_string(float_format="{:.4g}".format))
    else:
        rows.to_csv(table.FILE, index=False, float_format="%.6g")
        publish()


if __name__ == "__main__":
    main()
