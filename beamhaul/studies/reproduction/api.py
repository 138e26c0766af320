"""`beamhaul reproduce`: run the experiments and write their folder."""

from collections.abc import Sequence
from pathlib import Path

from beamhaul import report
from beamhaul.engine.progress import Progress
from beamhaul.engine.runner import runner
from beamhaul.provenance import versions
from beamhaul.results.folders import FORMAT, check_destination, staged, to_json
from beamhaul.results.stored import Reproduction
from beamhaul.results.summaries import ClaimEntry, FigureEntry, ReproductionSummary
from beamhaul.results.tables import write_csv
from beamhaul.studies.reproduction import convergence, floor, power, rate, sizes
from beamhaul.studies.reproduction.findings import Claim, Figure, Mark
from beamhaul.studies.reproduction.lab import FULL, QUICK, Lab

#: In the order of the paper's figures.
_STUDIES = (rate.study, convergence.study, floor.study, sizes.study, power.study)


def reproduce(out: Path, quick: bool, progress: Progress) -> ReproductionSummary:
    """Write the figures and the verdicts into a new folder. Returns what its summary.json holds."""
    figures: list[Figure] = []
    claims: list[Claim] = []

    def of_compiling(text: str) -> None:
        if text.startswith("Compiling"):
            progress(text)

    check_destination(out)
    with staged(out) as folder:
        # In one process, so that no timing shares its core with another experiment.
        with runner("local", None, of_compiling) as run_plan:
            lab = Lab(QUICK if quick else FULL, run_plan, progress)
            for study in _STUDIES:
                drawn, judged = study(lab)
                figures += drawn
                claims += judged
        progress("drawing the figures")
        summary: ReproductionSummary = {
            "format": FORMAT,
            "kind": "reproduction",
            "quick": quick,
            "figures": [_described(figure) for figure in figures],
            "claims": [_judged(claim) for claim in claims],
            "warnings": lab.warnings.texts(),
            "versions": dict(versions()),
        }
        _write_tables(folder, figures, claims)
        (folder / "summary.json").write_text(to_json(summary), "utf-8")
        reproduction = Reproduction(summary, folder)
        report.save_pictures(reproduction)
        report.add_report(folder, reproduction, progress)
    return summary


def _described(figure: Figure) -> FigureEntry:
    return {
        "name": figure.name,
        "title": figure.title,
        "caption": figure.caption,
        "x_label": figure.x_label,
        "y_label": figure.y_label,
        "y_log": figure.y_log,
    }


def _judged(claim: Claim) -> ClaimEntry:
    return {"claim": claim.claim, "holds": claim.holds, "evidence": claim.evidence, "figure": claim.figure}


def _write_tables(folder: Path, figures: Sequence[Figure], claims: Sequence[Claim]) -> None:
    for figure in figures:
        write_csv(folder / f"{figure.name}.csv", Mark._fields, figure.marks)
    write_csv(folder / "claims.csv", Claim._fields, claims)
