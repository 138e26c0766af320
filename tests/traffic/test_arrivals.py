"""FTP model 3, users' own tables of files, and bad input."""

import numpy as np
import pytest
from scipy import stats

import beamhaul
from scenarios.seeds import Seed
from scenarios.traffic.arrivals import arrivals
from scenarios.traffic.settings import TrafficSettings
from scenarios.traffic.table import read_table
from tests.support.runs import command
from tests.support.slots import on_model
from tests.support.traffic import FTP, apart, on_problem, trace


def ftp3(users, end_s, drop=0, **keys):
    settings = TrafficSettings(model="ftp3", **keys).resolved()
    return arrivals(settings, users, round(1e9 * end_s), Seed(0, drop), pytest.fail)


def test_each_users_gaps_are_exponential_at_its_own_rate():
    files = ftp3(3, 500, size_mb=0.25, offered_mbps=[8, 0, 2])
    assert (files.size_bytes == 250_000).all() and (np.diff(files.time_ns) >= 0).all() and 1 not in files.user
    for user, mean_gap_s in ((0, 0.25), (2, 1.0)):
        gaps_s = np.diff(files.time_ns[files.user == user], prepend=0) / 1e9
        assert stats.kstest(gaps_s, "expon", (0, mean_gap_s)).pvalue > 0.01


def test_users_counts_are_poisson_even_where_they_are_small():
    counts = np.bincount(ftp3(4000, 1.2).user, minlength=4000)
    assert (counts.mean(), counts.var()) == pytest.approx((1.5, 1.5), rel=0.06)
    assert np.mean(counts == 0) == pytest.approx(np.exp(-1.5), rel=0.08)


def test_a_higher_load_has_the_same_files_closer_together_and_another_drop_has_others():
    light, heavy = ftp3(2, 20, offered_mbps=2), ftp3(2, 10, offered_mbps=4)
    np.testing.assert_allclose(light.time_ns, 2 * heavy.time_ns, atol=2)
    assert ftp3(2, 20, drop=1, offered_mbps=2).time_ns[0] != light.time_ns[0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time_ms,user,bytes\n1.5,2,1500\n0,0,20\n", "utf-8"),
        ("1.5,2,1500\n0,0,20", "utf-8"),
        ("time_ms,user,bytes\nms,-,B\n1.5,2,1500\n0,0,20\n", "utf-8"),
        ("Time (ms);User;Bytes\r\n1,5;2;1500\r\n;;\r\n0;0;20\r\n", "utf-8-sig"),
        ("Größen, März\n\nbytes\tuser\ttime_ms\n1500\t2\t1,5\n20\t0\t0\n", "utf-16"),
        (
            'sep=;\n"user";"app";"time_ms";"bytes"\n"2";"vidéo";"1.5";"1.5E+03"\n"0";"mail";"0";"20"\n',
            "cp1252",
        ),
        (",time_ms,user,bytes\n0,1.5,2.0,1500.0\n1,0.0,0.0,20.0\n", "utf-8"),
        ("# user time_ms bytes\n2.0e+00 1.5e+00 1.5e+03\n0.0e+00 0.0e+00 2.0e+01\n", "utf-8"),
        ("# the time of each user's bytes\ntime_ms,user,bytes\n1.5,2,1500\n0,0,20\n", "utf-8"),
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(read_table(tmp_path / "t.csv", 3), [[2, 0], [1500, 20], [1.5, 0]])


HEADER = "time_ms,user,bytes\n0,0,10\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (HEADER + "-1,0,10", "line 3: time_ms is -1"),
        (HEADER + "nan,0,10", "line 3: time_ms is nan"),
        (HEADER + "1,0,-10", "line 3: bytes is -10"),
        (HEADER + "1,0,0", "line 3: bytes is 0"),
        (HEADER + "1,0,0.5", "line 3: bytes is 0.5"),
        (HEADER + "1,6,10", "line 3: there is no user 6. Users are numbered from 0 to 5"),
        (HEADER + "1,-1,10", "line 3: there is no user -1"),
        (HEADER + "1,1.5,10", "line 3: there is no user 1.5"),
        (HEADER + "1,,10", "line 3: column 2 is empty"),
        (HEADER + "1,0,10 kB", 'line 3: column 3 holds "10 kB"'),
        (HEADER + '0.5,0,"1,500"\n1,0,"2,500,000"', "line 3: bytes is 1,500. Write it with no separator"),
        (HEADER + "1,0,500,000", "line 3: has 4 cells, not 3"),
        ("time_ms,user,bytes\nsoon,ue1,10\n1,0,10", 'line 2: column 1 holds "soon"'),
        ("time_ms;user;bytes\n1;0;500.000", "line 2: bytes is 500.000"),
        ("time_ms\tuser\tbytes\n1,500\t0\t20", "line 2: the comma in"),
        ("time_s,user,bytes\n1,0,10", "line 1: has no column time_ms"),
        ("t,ue,size\n1,0,10", "line 1: has no column user"),
        ("time_ms,user,bytes,bytes\n1,0,10,20", "line 1: has 2 columns called bytes"),
        ("0,1,0,10", "line 1: has 4 cells, not 3"),
        ("time_ms,user,bytes\n", "has no line with a file"),
        ("PK\x03\x04\0\0", "is not text"),
        (None, "No such file"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(capsys, tmp_path, text, said):
    if text is not None:
        (tmp_path / "t.csv").write_text(text)
    keys = ["--set=time.slots=5", f"--set=traffic.trace={tmp_path / 't.csv'}", f"--out={tmp_path / 'out'}"]
    code, _, errors = command(capsys, "run", "rayleigh", "--engine=local", *keys)
    errors = " ".join(errors.split())
    assert code == 2 and "traffic.trace" in errors and said in errors and not (tmp_path / "out").exists()


@pytest.mark.parametrize("verb", ["run", "compare", "sweep"])
@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (
            ["time.slots=none"],
            "traffic.model: files arrive over time, and this is one snapshot. Set time.slots",
        ),
        (["traffic.size_mb=-1"], "traffic.size_mb"),
        (["traffic.size_mb=0"], "traffic.size_mb"),
        (["traffic.offered_mbps=[1,-1]"], "traffic.offered_mbps[1]"),
        (["traffic.offered_mbps=[1,2]"], "traffic.offered_mbps: has 2 values for 6 users"),
        (["traffic.offered_mbps=5e9"], "past the limit of 10,000,000"),
        (["traffic.trace=t.csv"], "model and trace say the same thing"),
        (["traffic.model=ftp1"], "Choose from: full-buffer, ftp3"),
    ],
)
def test_bad_keys_are_refused_by_name(capsys, tmp_path, verb, keys, said):
    given = dict(each.split("=") for each in ["time.slots=5", "traffic.model=ftp3", *keys])
    sets = [f"--set={key}={value}" for key, value in given.items()]
    code, _, errors = command(capsys, verb, "rayleigh", "--engine=local", f"--out={tmp_path / 'out'}", *sets)
    assert code == 2 and said in " ".join(errors.split())


def test_a_trace_is_found_beside_its_scenario_and_takes_the_place_of_a_model(tmp_path):
    trace(tmp_path, [(0, 0, 10)])
    (tmp_path / "s.toml").write_text('[time]\nslots = 3\n[traffic]\ntrace = "arrivals.csv"\n')
    scenario = beamhaul.Scenario.load(tmp_path / "s.toml")
    assert scenario.traffic.trace == str(tmp_path / "arrivals.csv")
    assert scenario.with_settings({"traffic.model": "ftp3"}).traffic.trace is None
    assert beamhaul.Scenario.load("urban-21-ftp", trace(tmp_path, [])).traffic == scenario.traffic


def test_the_preset_is_urban_21_with_traffic():
    full, bursty = (beamhaul.Scenario.load(name) for name in ("urban-21", "urban-21-ftp"))
    assert bursty.model_copy(update={"traffic": full.traffic, "time": full.time}) == full
    assert bursty.time.model_copy(update={"slots": full.time.slots, "warm_up_slots": None}) == full.time


def test_solve_takes_the_snapshot_of_a_scenario_with_traffic():
    bursty = {"time": {"slots": 5}, "traffic": {"model": "ftp3"}}
    assert beamhaul.solve(bursty, "mrt").sum_rate == beamhaul.solve({}, "mrt").sum_rate


def warnings_of(settings, problem=None):
    result = on_problem(problem or apart((15, 15)), {"time.slots": 1000, "time.keep_slots": False} | settings)
    return result, " ".join(result.summary["warnings"])


def test_keys_of_ftp3_alone_leave_the_buffers_full_and_say_so():
    result, said = warnings_of({"traffic.offered_mbps": 1, "time.slots": 5})
    assert (
        result.traffic is None and 'traffic.offered_mbps has no effect without traffic.model = "ftp3"' in said
    )


def test_an_overloaded_user_is_warned_of_with_the_share_served_and_a_stable_one_is_not():
    keys = {"traffic.model": "ftp3", "traffic.size_mb": 0.002}
    result, said = warnings_of(keys | {"traffic.offered_mbps": [5, 2]})
    assert f"for 1 of 2 users, and {result.traffic['served_share']:.1%} of all offered bits" in said
    assert "Queues" not in warnings_of(keys | {"traffic.offered_mbps": 2.8})[1]


def test_a_cell_that_falls_behind_is_warned_of_although_each_user_has_few_files():
    cell = beamhaul.Problem(np.full((40, 1, 1, 1), np.sqrt(15) + 0j), 1, serving=[0] * 40)
    said = warnings_of(
        {"traffic.model": "ftp3", "traffic.size_mb": 0.005, "traffic.offered_mbps": 0.13}, cell
    )[1]
    assert "Queues grow without bound" in said


def test_too_few_files_are_warned_of_and_no_file_gives_no_figure(tmp_path):
    said = warnings_of(trace(tmp_path, [(0, 0, 10), (5, 0, 10**9)]) | {"time.slots": 10})[1]
    assert (
        "Too few files finished for a reliable UPT and delay: 1, where about 20 are needed. 2 came" in said
        and "Queues" not in said
    )
    result = on_model("wmmse:guided", settings=FTP | {"traffic.offered_mbps": 0}, out=tmp_path / "out")
    assert result.traffic["upt_mean_mbps"] is None and result.traffic["users_without_files"] == 9
    assert result.traffic["resource_utilisation"] == 0 == result.power_w.sum()
    assert [
        text[:15] for text in result.summary["warnings"] if "too short" not in text and "CSI" not in text
    ] == ["No file arrived"]
    assert "had no new file" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert beamhaul.load_result(tmp_path / "out").files["user"].size == 0
