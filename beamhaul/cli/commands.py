"""The commands for one drop, and for looking at scenarios, files and results."""

from pathlib import Path
from typing import Annotated

import typer

from beamhaul import api
from beamhaul.api import with_choice
from beamhaul.cli import completion, options, terminal
from beamhaul.cli.values import parse_labels
from beamhaul.config.presets import presets
from beamhaul.errors import InputError
from beamhaul.results.drafts import whole_file
from beamhaul.results.folders import to_json
from beamhaul.results.opening import load_run
from beamhaul.results.result import result_arrays

_EXIT_CODES = {"solver_failed": 1, "infeasible": 3}


def run(
    source: options.Source = "paper",
    algorithm: Annotated[
        str | None,
        typer.Option(
            metavar="CHOICE",
            help="The algorithm, such as wmmse, wmmse:peer or mine.py:rzf. Default: that of the scenario.",
            autocompletion=completion.algorithms,
        ),
    ] = None,
    assignments: options.Assignments = None,
    engine: options.Engine = "ray",
    address: options.Address = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print summary.json and nothing else.")] = False,
) -> None:
    """Simulate one drop, and report its rate and backhaul cost."""
    scenario = with_choice(source, algorithm, options.settings(assignments))
    out = out or options.default_out(scenario.algorithm.name)
    with terminal.progress() as progress:
        result = api.run(
            scenario, engine=engine, address=address, out=out, overwrite=overwrite, progress=progress
        )
    terminal.show_warnings(result.summary["warnings"])
    if as_json:
        print(to_json(result.summary), end="")
    else:
        terminal.show_result(result, out)
        terminal.console().print(f"Result and report.html: {out}")
    raise typer.Exit(_EXIT_CODES.get(result.status, 0))


def scenarios(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="The preset to print.", autocompletion=lambda: list(presets())),
    ] = None,
) -> None:
    """List the presets, or print one as TOML."""
    known = presets()
    if name is None:
        width = max(map(len, known)) + 2
        for each, text in known.items():
            print(f"{each:<{width}}{text.splitlines()[0].removeprefix('# ')}")
    elif name.lower() in known:
        print(known[name.lower()], end="")
    else:
        raise InputError(f'"{name}" is not a preset. Choose from: {", ".join(known)}.')


def inspect(file: Annotated[Path, typer.Argument(metavar="FILE", help="A channel or problem file.")]) -> None:
    """List a channel file's arrays, and print a scenario for it."""
    from beamhaul.cli.inspection import describe

    print(describe(file))


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that run, compare, sweep or reproduce wrote.")
    ],
    pdf: Annotated[
        bool, typer.Option("--pdf", help="Also save each figure as a PDF in DIR/figures.")
    ] = False,
    style: Annotated[
        str | None,
        typer.Option(
            metavar="plain|ieee",
            help="Save the PDFs in this style. ieee is one column wide, in 8 pt serif.",
            autocompletion=lambda: ["plain", "ieee"],
        ),
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OLD=NEW",
            help='Your own words for an axis or a legend: "WMMSE=Shi et al.". It can be repeated.',
        ),
    ] = None,
) -> None:
    """Write a result's report.html again, and figures for a paper."""
    from beamhaul.report import write_report

    labels = parse_labels(label or ())
    print(write_report(folder, pdf or style is not None, style or "plain", labels, saved=print))


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of one run.")],
    file: Annotated[Path, typer.Argument(metavar="FILE.mat", help="The MATLAB file to create.")],
) -> None:
    """Save a run's problem, precoders and SINR for MATLAB."""
    from scenarios.files import write_mat

    if file.suffix.lower() != ".mat" or file.exists():
        raise InputError(f"{file}: name a file that ends in .mat and does not exist yet.")
    result = load_run(folder)
    figures = ("weighted_sum_rate", "user_rates", "wire_bytes", "latency_s")
    names = (*figures, "joint_precoders") if "cluster" in result.summary else figures
    with whole_file(file) as draft:
        write_mat(draft, result_arrays(result) | {name: getattr(result, name) for name in names})
    print(file)
