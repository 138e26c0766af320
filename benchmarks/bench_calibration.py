"""The calibration presets against 3GPP's. It also draws the manual's two figures of that."""

from collections.abc import Iterator
from functools import cache

import numpy as np

import beamhaul
from beamhaul.report.chart import Key
from beamhaul.report.plots import Curve, Quantity, curves
from beamhaul.report.styles import style_named
from beamhaul.results.intervals import Estimate
from benchmarks.harness import Figure
from benchmarks.manual import DOCS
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


@cache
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
    draw("calibration", "coupling loss", Quantity("Coupling loss", "dB"))
    draw("calibration_sir", "SIR", Quantity("Signal-to-interference ratio", "dB"))


def draw(file: str, name: str, x: Quantity) -> None:
    """The distributions as curves, and the companies' ranges as bars."""
    percent, series = np.linspace(0.5, 99.5, 199), []
    for index, (model, label) in enumerate((("uma", "UMa"), ("umi", "UMi"))):
        key = Key.nth(index, f"{label}, 3GPP's range")._replace(line="none")
        ranges = [
            Estimate((low + high) / 2, low, high)
            for low, high in zip(*COMPANIES_DB[model, name], strict=True)
        ]
        ours = Key.nth(index, f"{label}, beamhaul")._replace(marker="")
        series.append(Curve(ours, np.percentile(users_db(model)[name], percent), percent))
        series.append(Curve(key, [each.value for each in ranges], PERCENTILES, x_error=ranges))
    chart = curves(file, "", "", x, Quantity("Users below this value (%)"), series)
    (DOCS / "figures" / f"{file}.png").write_bytes(chart.picture("png", style_named("ieee")))
