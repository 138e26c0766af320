"""The page of a sweep: means over drops, with their confidence intervals."""

import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from backhaul.settings import BackhaulSettings
from beamhaul.report import sweep_charts
from beamhaul.report.comparison_tables import pairs_table
from beamhaul.report.page import Page, Section, Table
from beamhaul.report.sweep_findings import findings, points_table
from beamhaul.report.sweep_opening import opening
from beamhaul.report.sweep_series import families
from beamhaul.report.words import RATE_NOTE, UPT_NOTE, listed, setup, versions
from beamhaul.results.metrics import UPT, choice_name
from beamhaul.results.statistics import COUNTED
from beamhaul.results.stored import Sweep
from beamhaul.results.summaries import GridPoint, SweepSummary
from scenarios.errors import counted


def build(sweep: Sweep) -> Page:
    """From its summary, with results.csv for paired tests and the spread over drops."""
    summary, toml = sweep._summary, sweep._scenario_text
    points, varied = summary["points"], summary["varied"]
    by_goal = families(sweep)
    headline, cards = opening(sweep)
    lead = findings(sweep)
    if summary["drops"] > 1:
        lead.append("A ±, a range in brackets or an error bar is a 95% confidence interval over drops.")
    else:
        lead.append("One drop gives no confidence intervals.")
    if any(family.group.yardstick is UPT for family in by_goal):
        lead.append(UPT_NOTE)
    if any(not family.group.yardstick for family in by_goal):
        lead.append(RATE_NOTE)
    grid = f"{counted(len(points), 'grid point')}, {counted(summary['drops'], 'drop')} each"
    table = points_table(summary)
    caption = f"{table.caption} Times are simulated. results.csv has every drop."
    return Page(
        title=f"sweep of {listed(varied)}" if varied else "sweep",
        headline=headline,
        lead=lead,
        cards=cards,
        setting=" · ".join(filter(None, (grid, _fixed_setup(tomllib.loads(toml), varied, points)))),
        warnings=[*_doubts(points), *summary["warnings"]],
        sections=[
            *(
                Section(f"{each.group.title} and its cost", list(sweep_charts.charts(each)))
                for each in by_goal
            ),
            Section("Choice against choice", tables=list(_contests(summary))),
            Section("Every grid point", tables=[table._replace(caption=caption)]),
        ],
        facts=[
            ("Rows", f"{summary['rows']:,}, of which {summary['reused']:,} come from an earlier attempt"),
            ("Versions", versions(summary["versions"])),
        ],
        scenario=toml,
        main_table=table,
    )


def _contests(summary: SweepSummary) -> Iterator[Table]:
    if "verdict" in summary:
        caption = "The verdict of a comparison, at each combination of the other settings."
        yield Table(["Verdict"], [[line] for line in summary["verdict"].splitlines()], 1, caption, prose=True)
    if pairs := summary.get("pairs"):
        yield pairs_table(pairs)


def _fixed_setup(scenario: dict[str, Any], varied: Sequence[str], points: Sequence[GridPoint]) -> str:
    """The base scenario's value of a varied key was never run, so a table with one is passed over."""
    tables = {**scenario, "backhaul": BackhaulSettings(**scenario["backhaul"]).resolved().model_dump()}
    changing = {key.partition(".")[0] for key in varied}
    # The first release did not name each point's algorithm.
    unnamed = "" if {"algorithm", "algorithm.name"} & {*varied} else scenario["algorithm"]["name"]
    methods = {choice_name(point) if "algorithm" in point else unnamed: None for point in points}
    fixed = setup({name: table for name, table in tables.items() if name not in changing})
    return " · ".join(filter(None, (listed([*filter(None, methods)]), fixed)))


def _doubts(points: Sequence[GridPoint]) -> Iterator[str]:
    statuses: Counter[str] = Counter()
    for point in points:
        statuses.update(point["statuses"])
    if left_out := Counter({status: count for status, count in statuses.items() if status not in COUNTED}):
        causes = listed([f"{count:,} {status}" for status, count in left_out.items()])
        yield (
            f"The means leave out {left_out.total():,} of {counted(statuses.total(), 'run')}: {causes}. "
            "What remains may be the easier drops."
        )
    if missed := sum(point["missed_targets"] for point in points):
        yield f"The means of power include {counted(missed, 'run')} in which targets were missed."
