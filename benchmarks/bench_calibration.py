"""The calibration presets against 3GPP's. `python -m benchmarks.bench_calibration` draws the figure."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import beamhaul
from benchmarks.harness import Figure
from scenarios.arrays import Real
from scenarios.drop import build_problem
from scenarios.seeds import Seed

DROPS = 50
PERCENTILES = (5, 25, 50, 75, 95)
MARGIN_DB = 0.5
#: The lowest and the highest of 20 companies at those percentiles, in dB at 6 GHz: 3GPP R1-165974, as stored
#: in NVIDIA/aerial-cuda-accelerated-ran (Apache-2.0).
COMPANIES_DB = {
    ("uma", "coupling loss"): (
        (83.35, 104.76, 118.09, 131.31, 147.54),
        (87.33, 107.66, 123.08, 136.54, 153.88),
    ),
    ("uma", "SIR"): ((-1.35, 2.46, 7.80, 15.23, 24.82), (-0.60, 3.39, 8.90, 17.89, 25.86)),
    ("umi", "coupling loss"): (
        (73.53, 94.97, 110.54, 124.05, 140.09),
        (77.19, 98.59, 114.92, 129.01, 145.96),
    ),
    ("umi", "SIR"): ((-2.02, 1.55, 6.54, 13.96, 23.86), (-1.50, 2.39, 7.74, 15.70, 25.56)),
    # Of 17 companies at 4 GHz: 3GPP RP-180524, as stored in HelloSYQ/NR_DL_SLS.
    ("uma-multipath", "coupling loss"): (
        (76.9, 89.7, 102.0, 111.3, 123.9),
        (78.1, 93.0, 105.4, 114.4, 133.8),
    ),
    ("uma-multipath", "SINR"): ((-3.0, 0.6, 4.5, 10.6, 21.3), (-1.8, 1.7, 6.1, 13.5, 23.8)),
}
MULTIPATH_MARGINS_DB = {"coupling loss": 1.0, "SINR": 0.0}
#: What the companies' cross-polarised antennas cost in that calibration. Ours have one polarisation.
POLARISATION_DB = 3.0


def users_db(model: str, drops: int = DROPS) -> dict[str, Real]:
    """Each user's coupling loss to its own station, and its SIR or SINR when all send at full power."""
    scenario = beamhaul.Scenario.load(f"{model}-calibration", {"network.subcarriers": 1})
    problems = [build_problem(scenario.network, scenario.channel, Seed(0, drop)) for drop in range(drops)]
    gain = np.concatenate([problem.arrays()["large_scale_gain"][..., 0] for problem in problems])
    own = gain.max(axis=1)
    loss_db, others = -10 * np.log10(own), gain.sum(axis=1) - own
    if model != "uma-multipath":
        return {"coupling loss": loss_db, "SIR": 10 * np.log10(own / others)}
    noise = problems[0].noise_w[0] / problems[0].power_w[0]
    return {"coupling loss": loss_db + POLARISATION_DB, "SINR": 10 * np.log10(own / (others + noise))}


def measure() -> Iterator[Figure]:
    for model in ("uma", "umi", "uma-multipath"):
        for name, values_db in users_db(model).items():
            margin_db = MULTIPATH_MARGINS_DB[name] if model == "uma-multipath" else MARGIN_DB
            for percentile, low, high in zip(PERCENTILES, *COMPANIES_DB[model, name], strict=True):
                yield Figure(
                    f"{model}, {name} at {percentile} %, dB",
                    float(np.percentile(values_db, percentile)),
                    at_least=low - margin_db,
                    at_most=high + margin_db,
                    detail=f"companies: {low} to {high}",
                )


def draw(path: Path) -> None:
    """The distributions as curves, and the companies' ranges as bars."""
    from matplotlib.figure import Figure as Sheet

    sheet = Sheet(figsize=(9, 3.4), layout="constrained")
    panels = sheet.subplots(1, 2, sharey=True)
    percent = np.linspace(0.5, 99.5, 199)
    for model, label, colour, style in (("uma", "UMa", "#0072B2", "-"), ("umi", "UMi", "#D55E00", "--")):
        for panel, (name, values_db) in zip(panels, users_db(model).items(), strict=True):
            panel.plot(
                np.percentile(values_db, percent), percent, style, color=colour, label=f"{label}, beamhaul"
            )
            ranges = {"linewidth": 7, "alpha": 0.35, "label": f"{label}, range of 20 companies"}
            panel.hlines(PERCENTILES, *COMPANIES_DB[model, name], colors=colour, **ranges)
            panel.set(xlabel=f"{name[0].upper()}{name[1:]} (dB)", ylim=(0, 100))
            panel.grid(True, alpha=0.25)
    panels[0].set_ylabel("Users below this value (%)")
    panels[1].legend(loc="lower right", frameon=False)
    sheet.savefig(path, dpi=110)


if __name__ == "__main__":
    draw(Path(__file__).parents[1] / "docs" / "figures" / "calibration.png")
