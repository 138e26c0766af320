"""Small folders of each kind, without their reports."""

import json
from unittest.mock import patch

import beamhaul
from beamhaul.results.tables import write_csv
from beamhaul.studies.sweeps import api as sweeps

SMALL = {"network.subcarriers": 2, "algorithm.name": "wmmse", "algorithm.max_iterations": 6}
#: Markup for HTML, for the ids of an SVG, for jinja2 and for matplotlib, and fit to be a file's name.
HOSTILE = '_<img src=x onerror=alert(1)> id="a" {{7*7}} $x^$ &amp; 信道'


def run_folder(folder, settings=None, source="paper"):
    base = {key: value for key, value in SMALL.items() if source == "paper" or "network" not in key}
    result = beamhaul.run(source, settings=base | (settings or {}), engine="local")
    folder.mkdir(exist_ok=True)
    result._write(folder)
    return result


def comparison_folder(folder, choices, settings=None, **options):
    with patch("beamhaul.report.add_report"):
        comparison = beamhaul.compare(
            "paper", choices, settings=SMALL | (settings or {}), engine="local", out=folder, **options
        )
    return comparison.summary["results"]


def sweep_folder(folder, vary, drops=3, settings=None, source="paper", **options):
    fixed = {
        key: value for key, value in (SMALL if settings is None else settings).items() if key not in vary
    }
    with patch.object(sweeps, "add_report"):
        return beamhaul.sweep(
            source, vary=vary, drops=drops, settings=fixed, engine="local", out=folder, **options
        )


def reproduction_folder(folder, text="spca", name="rate"):
    folder.mkdir(exist_ok=True)
    rows = [(text, 0, 1e-6, None), (text, 1, 3.0, 0.5), ("other", 0, 0.0, None), ("other", 1, 2.0, None)]
    write_csv(folder / "rate.csv", ("series", "x", "y", "ci95"), rows)
    figure = dict.fromkeys(("title", "caption", "x_label", "y_label"), text) | {"name": name, "y_log": True}
    claims = [{"claim": text, "holds": holds, "evidence": text, "figure": name} for holds in (True, False)]
    summary = {"format": 1, "kind": "reproduction", "quick": True, "figures": [figure], "claims": claims}
    (folder / "summary.json").write_text(json.dumps(summary | {"warnings": [], "versions": {}}))


def edit_summary(folder, **entries):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | entries))
