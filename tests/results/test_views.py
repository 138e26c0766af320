"""Results as a notebook uses them: tables, figures, HTML and saving."""

import dataclasses
import gc
import io
import json
import pickle
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import beamhaul
from beamhaul.results.tables import read_csv, read_frame, write_csv
from tests.support.report_folders import HOSTILE

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(autouse=True)
def plain_reports(monkeypatch):
    for module in ("report", "studies.sweeps.api"):
        monkeypatch.setattr(
            f"beamhaul.{module}.add_report", lambda folder, *_: (folder / "report.html").touch()
        )


@pytest.mark.parametrize(
    "folder", sorted(path.parent for path in STORED.glob("*/summary.json")), ids=lambda path: path.name
)
def test_every_stored_folder_opens_shows_itself_and_saves_whole(folder, tmp_path):
    opened = beamhaul.load_result(folder)
    assert len(opened.to_dataframe()) > 1 and "<table" in opened._repr_html_()
    again = beamhaul.load_result(opened.save(tmp_path / "copy"))
    pd.testing.assert_frame_equal(again.to_dataframe(), opened.to_dataframe())
    assert again._repr_html_() == opened._repr_html_()
    assert {path.name for path in folder.iterdir()} <= {path.name for path in (tmp_path / "copy").iterdir()}
    with pytest.raises(beamhaul.InputError, match="not empty"):
        opened.save(tmp_path / "copy")
    opened.save(tmp_path / "copy", overwrite=True)


def test_a_run_has_a_row_per_user_and_a_figure_of_their_rates():
    result = beamhaul.run("rayleigh", settings={"algorithm.name": "zf"}, engine="local")
    assert isinstance(result, beamhaul.Result)
    frame = result.to_dataframe()
    assert frame.to_dict("list") == {
        "user": [*range(6)],
        "cell": [0, 0, 1, 1, 2, 2],
        "rate": [*result.user_rates],
    }
    figure = result.plot()
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    assert [bar.get_width() for bar in figure.axes[0].patches] == [*result.user_rates]
    with pytest.raises(beamhaul.InputError, match="Choose from: user-rates"):
        result.plot("rates")
    result.summary["warnings"].append(HOSTILE)
    assert "<img" not in result._repr_html_() and "&lt;img" in result._repr_html_()


def test_a_sweep_is_the_dict_of_its_summary_and_needs_no_folder(tmp_path):
    asked = {"vary": {"network.snr_db": [0, 10]}, "settings": {"algorithm.name": "mrt"}, "engine": "local"}
    swept = beamhaul.sweep("rayleigh", drops=2, **asked)
    stored = json.loads((swept.folder / "summary.json").read_text())
    assert isinstance(swept, dict) and swept == stored == json.loads(json.dumps(swept))
    assert pickle.loads(pickle.dumps(swept)) == stored
    means = swept.to_dataframe().groupby("network.snr_db")["weighted_sum_rate"].mean()
    figure = swept.plot(style="ieee", labels={"network.snr_db": r"$\rho$"})
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xydata(), list(means.items()))
    assert figure.axes[0].get_xlabel() == r"$\rho$ (dB)"
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" not in pdf.getvalue()

    saved = beamhaul.load_result(swept.save(tmp_path / "saved"))
    assert beamhaul.sweep("rayleigh", drops=3, out=tmp_path / "saved", **asked)["reused"] == 4
    with pytest.raises(beamhaul.InputError, match="has changed"):
        saved.to_dataframe()
    folder = swept.folder
    del swept
    gc.collect()
    assert not folder.exists()


def test_a_comparison_has_the_rows_of_its_table_and_notices_damage(tmp_path):
    out = shutil.copytree(STORED / "comparison-format-1", tmp_path / "c")
    comparison = beamhaul.load_result(out)
    rows = list(read_csv(out / "results.csv"))
    assert comparison.to_dataframe()["weighted_sum_rate"].tolist() == [
        float(row["weighted_sum_rate"]) for row in rows
    ]
    assert list(comparison.results) == ["mrt:none", "wmmse:one-shot", "global:one-shot"]
    assert len(comparison.plot().axes[0].lines) == 4  # with the bound
    (out / "wmmse" / "arrays.npz").unlink()
    with pytest.raises(beamhaul.InputError, match="damaged"):
        beamhaul.load_result(out)


DAMAGES = {
    "missing": None,
    "empty": lambda lines: [],
    "no header": lambda lines: lines[1:],
    "a row less": lambda lines: lines[:-1],
    "a row more": lambda lines: [*lines, lines[-1]],
    "cut in the last cell": lambda lines: [*lines[:-1], lines[-1].rstrip()[:-1]],
    "a cell less": lambda lines: [lines[0], lines[1].rpartition(b",")[0] + b"\n", *lines[2:]],
    "a cell more": lambda lines: [*lines[:-1], b"0," + lines[-1]],
    "an open quote": lambda lines: [*lines[:-1], b'"' + lines[-1].replace(b'"', b"")],
    "zero bytes": lambda lines: [*lines[:-1], lines[-1].rstrip()[:-1] + b"\0\n"],
    "not UTF-8": lambda lines: [*lines[:-1], b"\xff" + lines[-1]],
    "text for a figure": lambda lines: [re.sub(rb"^0,|(?<=,)True,", b"x,", line) for line in lines],
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("table", ["sweep-format-1/results.csv", "reproduction-format-1/claims.csv"])
def test_a_damaged_table_gives_no_frame(tmp_path, table, damage):
    path = shutil.copytree((STORED / table).parent, tmp_path / "out") / Path(table).name
    lines = path.read_bytes().splitlines(keepends=True)
    path.unlink()
    if DAMAGES[damage]:
        path.write_bytes(b"".join(DAMAGES[damage](lines)))
    with pytest.raises(beamhaul.InputError, match=f"is not a whole .*{path.name}"):
        beamhaul.load_result(path.parent).to_dataframe()


@pytest.mark.parametrize(
    "table",
    [
        *("sweep-format-1/results.csv", "run-format-1/iterations.csv", "slots-format-1/slots.csv"),
        "comparison-over-time-format-1/drops.csv",
    ],
)
def test_a_number_that_lost_its_last_digits_is_neither_read_nor_copied(tmp_path, table):
    path = shutil.copytree((STORED / table).parent, tmp_path / "out") / Path(table).name
    path.write_bytes(path.read_bytes().rstrip()[:-2])
    with pytest.raises(beamhaul.InputError, match=f"{path.name} .* cut short"):
        beamhaul.load_result(path.parent).save(tmp_path / "copy")


def test_a_comparison_that_lacks_a_row_of_its_drops_is_not_opened(tmp_path):
    path = shutil.copytree(STORED / "comparison-over-time-format-1", tmp_path / "out") / "drops.csv"
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))
    with pytest.raises(beamhaul.InputError, match="has 3 of 4 rows"):
        beamhaul.load_result(path.parent)


def test_a_frame_keeps_words_that_look_like_formulas_or_gaps(tmp_path):
    write_csv(tmp_path / "t.csv", ["text", "number"], [("=1", 0.1 + 0.2), ("NA", None), ("none", -1)])
    frame = read_frame(tmp_path / "t.csv")
    assert frame["text"].tolist() == ["=1", "NA", "none"]
    np.testing.assert_array_equal(frame["number"], [0.1 + 0.2, np.nan, -1])
    numbers = np.random.default_rng(0).lognormal(size=200).tolist()
    write_csv(tmp_path / "t.csv", ["number"], zip(numbers))
    assert read_frame(tmp_path / "t.csv")["number"].tolist() == numbers


def test_the_stored_run_over_time_has_the_throughput_of_its_slots():
    result = beamhaul.load_result(STORED / "slots-format-1")
    counted = {name: each[result.summary["warm_up_slots"] :] for name, each in result.slot_arrays.items()}
    served = counted["schedule"] >= 0
    rates = np.bincount(counted["schedule"][served], np.log2(1 + counted["sinr"][served]), 4) / len(served)
    np.testing.assert_allclose(result.to_dataframe()["throughput_mbps"], 0.03 * rates)


def test_the_stored_sweep_that_keeps_arrays_resumes_to_its_own_files(tmp_path):
    stored = STORED / "kept-sweep-format-1"
    out = shutil.copytree(
        stored, tmp_path / "sweep", ignore=shutil.ignore_patterns("*.csv", "*.h5", "summary.json")
    )
    vary = {"algorithm.name": ["mrt", "rzf"]}
    assert beamhaul.sweep(out / "scenario.toml", vary=vary, drops=2, engine="local", out=out)["reused"] == 4
    assert list(read_csv(out / "users.csv")) == list(read_csv(stored / "users.csv"))
    with h5py.File(out / "dataset.h5") as new, h5py.File(stored / "dataset.h5") as old:
        for name in old["point1"]:
            np.testing.assert_array_equal(new["point1"][name], old["point1"][name])


@pytest.mark.parametrize("name", ["run", "slots", "comparison-over-time", "sweep", "reproduction"])
def test_a_result_is_drawn_without_writing_a_file(name, monkeypatch):
    result = beamhaul.load_result(STORED / f"{name}-format-1")
    view = result._repr_html_()  # which also lets matplotlib write its cache of fonts
    opened = []

    def watched(file, mode="r", *arguments, real=io.open, **options):
        opened.append((str(file), mode))
        return real(file, mode, *arguments, **options)

    for function in ("io.open", "builtins.open"):
        monkeypatch.setattr(function, watched)
    monkeypatch.setattr("os.mkdir", lambda path, *_: pytest.fail(f"{path} was made"))
    assert result.plot().axes and result._repr_html_() == view
    assert any(file.endswith("view.html") for file, _ in opened)
    assert not [file for file, mode in opened if set(mode) & set("wax+")]
    if not isinstance(result, dict):
        assert not [file for file, _ in opened if file.startswith(str(STORED))]


def test_sorting_a_sweeps_points_does_not_part_them_from_its_tables():
    swept = beamhaul.load_result(STORED / "sweep-format-1")
    view = swept._repr_html_()
    swept["points"].reverse()
    assert swept._repr_html_() == view


def test_a_result_can_be_replaced_and_pickled_with_its_messages():
    result = beamhaul.load_result(STORED / "run-format-1")
    copy = pickle.loads(pickle.dumps(result))
    assert type(copy) is beamhaul.Result and copy.summary == result.summary
    assert type(copy.messages) is list and copy.messages == result.messages
    assert dataclasses.replace(result, history=[]).messages == result.messages
    assert dataclasses.replace(result, messages=[]).messages == []
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.messages = []
