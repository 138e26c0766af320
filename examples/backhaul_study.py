"""What coordination delivers on `urban-21`, against the latency and the rate of the backhaul.

Gains are against the best choice that loads no backhaul, and the cell edge pools the users of all drops.

Usage: python examples/backhaul_study.py [DROPS [KEY=NUMBER ...]]. It runs sweeps into backhaul-study/, which
resume, and writes three figures and a table of every point there. A drop takes about 30 minutes of a core.
"""

import math
import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import beamhaul

DROPS = int(sys.argv[1]) if len(sys.argv) > 1 else 3
CHANGES = {key: float(value) for key, value in (each.split("=") for each in sys.argv[2:])}
OUT = Path("backhaul-study")
SPEED, LATENCY, RATE = "channel.speed_kmh", "backhaul.latency_ms", "backhaul.rate_mbps"
SPEEDS_KMH = [3, 30]
AXES = {LATENCY: [1, 5, 20, 50], RATE: [10, 30, 100]}
ALONE = ["wmmse:none", "slnr:none", "wmmse:peer:neighbours=site"]
PIPELINED = ["wmmse:one-shot", "wmmse:guided", "wmmse:peer"]
#: It solves a large convex problem in each round, so it meets only the preset's own speed and link rate.
ITERATIVE = "spca-fast:iterative"
STYLES = {
    "one-shot": ("#0072B2", "s"),
    "iterative": ("#CC79A7", "v"),
    "guided": ("#D55E00", "o"),
    "peer": ("#009E73", "^"),
}
FIGURES = {"mean": "Mean throughput", "edge": "5th percentile", "geometric_mean": "Geometric mean"}


def swept(name, choices, vary, baselines=()):
    """A row for each of `choices` at each grid point. The sweep picks the best one with no backhaul."""
    settings = {"time.slots": 300, "time.warm_up_slots": 100, **CHANGES}
    study = beamhaul.sweep(
        "urban-21",
        algorithms=[*baselines, *choices],
        vary=vary,
        settings=settings,
        drops=DROPS,
        out=OUT / name,
        progress=print,
    )
    return pd.DataFrame(row_of(point) for point in study["points"] if point["choice"] in choices)


def row_of(point):
    """A grid point's throughputs, and its gains with the ends of their 95 % intervals."""
    varied = point["settings"]
    row = {
        "speed": varied.get(SPEED, 3),
        **{name: point[name] for name in ("protocol", "choice", "baseline")},
    }
    for figure in FIGURES:
        gain = point[f"{figure}_gain"]
        row |= {f"{figure}_mbps": point[f"{figure}_mbps"]["mean"], f"{figure}_mbps_gain": gain["mean"]}
        row |= {f"{figure}_mbps_gain_{part}": gain[part] for part in ("ci95", "low", "high")}
    row |= {name: point[name]["mean"] for name in ("starved_users", "station_load_mbps") if name in point}
    row |= {key: varied[key] for key in AXES if key in varied}
    return {name: math.nan if value is None else value for name, value in row.items()}


def draw_gain(axes, x, line, figure, **look):
    """In per cent. An interval without an upper end is drawn downwards only."""
    gain, low, high = (100 * line[f"{figure}_mbps_gain{part}"] for part in ("", "_low", "_high"))
    axes.errorbar(x, gain, [(gain - low).fillna(0), (high - gain).fillna(0)], capsize=2, **look)


def draw(name, table, key, label, speeds, figures):
    """A column per speed; a row per figure, and one for the load if there are several."""
    rows = [*figures, "station_load_mbps"] if len(figures) > 1 else figures
    shape = (len(rows), len(speeds)) if len(speeds) > 1 else (1, len(rows))
    figure = Figure(figsize=(max(3.1 * shape[1], 8), 2.4 * shape[0] + 1), layout="constrained")
    grid = figure.subplots(*shape, sharex=True, sharey="row" if len(speeds) > 1 else False, squeeze=False)
    for row, panels in zip(rows, grid.reshape(len(rows), -1), strict=True):
        for speed, axes in zip(speeds, panels, strict=True):
            for protocol, (colour, marker) in STYLES.items():
                line = table[(table.speed == speed) & (table.protocol == protocol)]
                look = {"color": colour, "marker": marker, "label": protocol}
                if line.empty:
                    continue
                if row in FIGURES:
                    draw_gain(axes, line[key], line, row, **look)
                else:
                    axes.plot(line[key], line[row], **look)
            if row in FIGURES:
                ideal = references[(references.speed == speed) & (references.protocol == "ideal")]
                level = 100 * ideal[f"{row}_mbps_gain"].item()
                axes.axhline(level, color="black", linestyle="--", label="ideal")
                axes.axhline(0, color="grey", label="baseline")
            else:
                axes.set_ylim(0, 1.1 * table[row].max())
            axes.set_xscale("log")
            axes.set_xlim(AXES[key][0] / 1.4, AXES[key][-1] * 1.4)
            axes.set_xticks(AXES[key], map("{:g}".format, AXES[key]), minor=False)
            axes.grid(alpha=0.3)
        if len(rows) == 1:
            panels[0].set_ylim(bottom=-60)  # or the losses would hide the gains
        panels[0].set_ylabel(
            f"{FIGURES[row]}\nover baseline (%)" if row in FIGURES else "Load per base\nstation (Mb/s)"
        )
    for speed, axes in zip(speeds, grid[0], strict=False):
        axes.set_title(f"{speed} km/h")
    figure.supxlabel(label, size="medium")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    figure.savefig(OUT / f"{name}.png", dpi=100)


references = swept("alone", [*ALONE, "wmmse:ideal"], {SPEED: SPEEDS_KMH})
# A choice that was the baseline at no speed need not run again.
best = list(references.baseline.unique())
by_rate = swept("rate", PIPELINED, {RATE: AXES[RATE]}, best)
by_latency = pd.concat(
    [
        swept("latency", PIPELINED, {SPEED: SPEEDS_KMH, LATENCY: AXES[LATENCY]}, best),
        swept("latency-iterative", [ITERATIVE], {LATENCY: AXES[LATENCY]}, best),
    ]
)
pd.concat([references, by_latency, by_rate]).to_csv(OUT / "finding.csv", index=False, float_format="%.4g")

draw("finding", by_latency, LATENCY, "One-way backhaul latency (ms)", SPEEDS_KMH, ["geometric_mean"])
draw("finding_latency", by_latency, LATENCY, "One-way backhaul latency (ms)", SPEEDS_KMH, list(FIGURES))
draw("finding_rate", by_rate, RATE, "Link rate (Mb/s)", SPEEDS_KMH[:1], list(FIGURES))
