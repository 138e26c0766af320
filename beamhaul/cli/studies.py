"""The commands for many runs."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from beamhaul.cli import completion, options, terminal
from beamhaul.cli.values import parse_vary
from beamhaul.report import sweep_findings, verdict
from beamhaul.report.comparison_tables import results_table
from beamhaul.report.sweep_opening import opening
from beamhaul.results.statistics import COUNTED
from beamhaul.studies.comparisons import api as comparisons
from beamhaul.studies.sweeps import api as sweeps
from beamhaul.studies.sweeps.kept import FILES

_SHOWN_VERDICTS = 6  # the report has all


def compare(
    source: options.Source = "paper",
    algorithms: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...",
            help=(
                "The choices, each as NAME, NAME:PROTOCOL or NAME:PROTOCOL:KEY=VALUE, such as "
                "spca,wmmse:peer:neighbours=2. Default: the standard methods for the scenario, and its own "
                "algorithm."
            ),
            autocompletion=completion.algorithms,
        ),
    ] = None,
    drops: Annotated[
        int,
        typer.Option(
            metavar="N",
            help=(
                "Average over N drops (random draws of users and channels), with paired confidence intervals."
            ),
        ),
    ] = 1,
    baseline: options.Baseline = None,
    rank_by: options.RankBy = None,
    workers: options.Workers = None,
    assignments: options.Assignments = None,
    engine: options.Engine = "ray",
    address: options.Address = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Compare algorithms on the same drops and the same backhaul.

    If the comparison is interrupted, the same command resumes it.
    """
    settings = options.settings(assignments)
    with terminal.progress() as progress:
        if out is None:
            asked = source, algorithms, settings, drops, baseline, rank_by
            earlier = comparisons.unfinished_among(options.earlier_outs("compare"), *asked)
            out = earlier or options.default_out("compare")
        summary = comparisons.compare(
            source,
            algorithms,
            settings=settings,
            drops=drops,
            baseline=baseline,
            rank_by=rank_by,
            engine=engine,
            workers=workers,
            address=address,
            out=out,
            overwrite=overwrite,
            progress=progress,
        ).summary
    rows = summary["results"]
    terminal.show_findings(results_table(summary), summary["warnings"], verdict.findings(summary))
    terminal.console().print(f"Results and report.html: {out}")
    raise typer.Exit(0 if any(row["folder"] or row["drops"] for row in rows) else 1)


def sweep(
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="A new folder, or the folder of this same sweep, to resume or extend it."
        ),
    ],
    source: options.Source = "paper",
    algorithms: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...",
            help="The choices, as for compare. Each runs at every grid point. Default: that of the scenario.",
            autocompletion=completion.algorithms,
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2,...",
            help=(
                "A key and its values: network.power_dbw=20,40, or a range START:STEP:END such as 0:10:40. "
                "It can be repeated."
            ),
            autocompletion=completion.keys,
        ),
    ] = None,
    drops: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Drops per grid point. Default: all the drops of a channel file, otherwise 100."
        ),
    ] = None,
    baseline: options.Baseline = None,
    rank_by: options.RankBy = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="users|precoders",
            help=(
                "Also write each user's rate to users.csv, or a training set to dataset.h5. It can be "
                "repeated."
            ),
            autocompletion=lambda: list(FILES),
        ),
    ] = None,
    workers: options.Workers = None,
    assignments: options.Assignments = None,
    engine: options.Engine = "ray",
    address: options.Address = None,
) -> None:
    """Average a grid of settings over many drops.

    If the sweep is interrupted, the same command resumes it.
    """
    with terminal.progress() as progress:
        swept = sweeps.sweep(
            source,
            algorithms=algorithms,
            vary=parse_vary(vary or ()),
            drops=drops,
            settings=options.settings(assignments),
            baseline=baseline,
            rank_by=rank_by,
            keep=keep,
            engine=engine,
            workers=workers,
            address=address,
            out=out,
            progress=progress,
        )
    summary = swept._summary
    counts = [f"Rows: {summary['rows']}, reused: {summary['reused']}."]
    found = [opening(swept).headline, *sweep_findings.findings(swept)]
    terminal.show_findings(sweep_findings.points_table(summary), counts, found)
    for line in (swept.verdict or "").splitlines()[:_SHOWN_VERDICTS]:
        terminal.console().print(line)
    files = ", ".join(["results.csv", *(FILES[kind] for kind in summary["keep"])])
    terminal.console().print(f"{files} and report.html: {out}")
    statuses = {status for point in summary["points"] for status in point["statuses"]}
    if statuses.isdisjoint(COUNTED):
        raise typer.Exit(3 if statuses == {"infeasible"} else 1)


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the figures and verdicts.")],
    quick: Annotated[bool, typer.Option("--quick", help="Use fewer drops and powers.")] = False,
) -> None:
    """Redraw the SPCA paper's figures, and check its claims.

    The paper is by Kibria, Murata and Yoshida. This command always runs in one process.
    """
    from beamhaul.studies.reproduction import api as reproduction

    with terminal.progress() as progress:
        summary = reproduction.reproduce(out, quick, progress)
    console = terminal.console()
    for claim in summary["claims"]:
        verdict, colour = ("holds", "green") if claim["holds"] else ("does not hold", "red")
        console.print(f"{verdict:<15}{claim['claim']}", style=f"bold {colour}")
        evidence = f"{claim['evidence']} See {claim['figure']}.png."
        indent = " " * 15
        console.print(
            textwrap.fill(evidence, max(console.width, 60), initial_indent=indent, subsequent_indent=indent)
        )
    console.print(f"\nFigures, claims.csv and report.html: {out}")
