"""From the sweeps to finding.csv, which has a row for each choice in each case."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import beamhaul
from beamhaul.cli import terminal
from beamhaul.results.intervals import Estimate
from benchmarks.finding.cases import COMMON, LATENCY, Case
from benchmarks.manual import DOCS

FILE = DOCS / "figures" / "finding.csv"
MEASURES = ("geometric_mean", "edge", "mean")


def swept(case: Case, folder: Path) -> beamhaul.Sweep:
    """Run a case, or resume it. Its progress and its warnings go to standard error."""
    print(case.name, file=sys.stderr)
    with terminal.progress() as progress:
        return beamhaul.sweep(
            case.scenario,
            algorithms=case.choices,
            settings=COMMON | case.settings,
            drops=case.drops,
            baseline=case.baseline,
            out=folder / case.name,
            progress=progress,
        )


def rows_of(case: Case, sweep: beamhaul.Sweep) -> Iterator[dict[str, Any]]:
    """Gains and the utilisation are shares of 1. With bursty traffic, a throughput is the UPT."""
    for point in sweep["points"]:
        if point["statuses"] != {"completed": case.drops}:
            raise RuntimeError(f"{case.name}: the drops of {point['choice']} ended as {point['statuses']}.")
        row = {"case": case.name, "latency_ms": (COMMON | case.settings)[LATENCY]}
        row |= {name: point[name] for name in ("choice", "baseline", "drops")}
        prefix = "upt_" if "resource_utilisation" in point else ""
        for measure in MEASURES:
            gain = point[f"{measure}_gain"]
            row[f"{measure}_mbps"] = point[f"{prefix}{measure}_mbps"]["mean"]
            row[f"{measure}_gain"] = gain["mean"]
            row |= {f"{measure}_gain_{end}": gain[end] for end in ("low", "high")}
        others = ("station_load_mbps", "data_load_mbps", "resource_utilisation", "starved_users")
        yield row | {name: point[name]["mean"] if name in point else None for name in others}


class Findings:
    """The table, by case and choice."""

    def __init__(self, file: Path = FILE) -> None:
        self._rows = {(row["case"], row["choice"]): row for row in pd.read_csv(file).to_dict("records")}

    def row(self, case: str, choice: str) -> dict[str, Any] | None:
        """None if the choice did not run there."""
        return self._rows.get((case, choice))

    def value(self, case: str, choice: str, column: str) -> Any:
        """One cell."""
        if (row := self.row(case, choice)) is None:
            raise LookupError(f"{choice} did not run in the case {case}.")
        return row[column]

    def gain(self, case: str, choice: str, measure: str = "geometric_mean") -> Estimate:
        """With the ends of its 95 % interval."""
        return Estimate(*(self.value(case, choice, f"{measure}_gain{end}") for end in ("", "_low", "_high")))
