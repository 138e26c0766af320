"""`python -m benchmarks.reproduction` writes the verdicts on the paper's claims and two of its figures."""

import tempfile
from pathlib import Path

import beamhaul
from beamhaul.cli import terminal
from beamhaul.studies.reproduction.api import reproduce
from benchmarks import manual


def main() -> None:
    with tempfile.TemporaryDirectory() as parent, terminal.progress() as progress:
        folder = Path(parent, "paper")
        claims = reproduce(folder, quick=False, progress=progress)["claims"]
        result = beamhaul.load_result(folder)
        for name in ("rate", "convergence"):
            result.plot(name, style="ieee").savefig(manual.DOCS / "figures" / f"{name}.png", dpi=200)
    rows = [(each["claim"], "**Yes**" if each["holds"] else "No", each["evidence"]) for each in claims]
    manual.write("benchmarks.reproduction", manual.table([("Claim", "Holds", "Evidence"), *rows]))


if __name__ == "__main__":
    main()
