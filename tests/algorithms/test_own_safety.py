"""A user's code is announced, changes nothing that it is given, and is told where it failed."""

import json
import sys
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest

import beamhaul
from beamhaul import Algorithm
from tests.support.own_code import MATCHED, matched, matched_alone, run, uneven_problem
from tests.support.runs import assert_same_run, command, start
from tests.support.slots import on_model


def failing(function, calls, fault):
    """`function`, until the call with that number."""
    made = []

    def wrapped(*arguments):
        made.append(None)
        return fault() if len(made) > calls else function(*arguments)

    return wrapped


def yielding(function):
    return lambda problem: (yield function(problem))


@pytest.mark.parametrize(
    ("fault", "said"), [(lambda: 1 / 0, "raised ZeroDivisionError"), (lambda: "text", "a str, not precoders")]
)
@pytest.mark.parametrize(
    ("form", "protocol", "calls", "place"),
    [
        # Three base stations take turns, and a coordinator plans once per slot, as soon as it has CSI.
        ("slot", "peer", 13, "At bs1 in slot 4"),
        ("slot", "none", 14, "At bs2 in slot 4"),
        ("alone", "none", 13, "At bs1 in slot 4"),
        ("central", "ideal", 4, "In slot 4"),
        ("generator", "ideal", 4, "In slot 4"),
        ("central", "one-shot", 4, "In slot 6"),
        ("central", "guided", 4, "In slot 6"),
        ("step", "iterative", 0, "In slot 2"),
    ],
)
def test_an_error_over_time_names_its_slot_and_station(form, protocol, calls, place, fault, said):
    right = {"slot": lambda station: station.local_step().precoders, "alone": matched_alone}
    function = failing(right.get(form, matched), calls, fault)
    algorithm = Algorithm(**{form: function}) if form != "generator" else yielding(function)
    with pytest.raises(beamhaul.InputError, match=f"^{place}, .*{said}"):
        on_model((algorithm, protocol), delay_ms=3)


@pytest.mark.ray
def test_so_it_does_on_ray():
    def scheme(station):
        assert (station.index, station.slot) != (2, 3)
        return station.local_step().precoders

    with pytest.raises(beamhaul.InputError, match=r"^At bs2 in slot 3, .*raised AssertionError"):
        on_model((Algorithm(slot=scheme), "peer"), engine="ray")


@pytest.mark.parametrize("form", ["alone", "peer"])
def test_an_error_in_a_snapshot_names_its_station(form):
    def function(station):
        assert station.index != 1
        return matched_alone(station) if form == "alone" else None

    with pytest.raises(beamhaul.InputError, match=r"^At bs1, .*raised AssertionError"):
        run(Algorithm(**{form: function}))


def spoil(given):
    """Overwrite all that can be reached by public names."""
    if isinstance(given, np.ndarray):
        given[...] = 0
    elif isinstance(given, list | tuple | dict):
        for each in given.values() if isinstance(given, dict) else given:
            spoil(each)
        if not isinstance(given, tuple):
            given.clear()
    elif hasattr(given, "__dict__"):
        spoil([getattr(given, name) for name in dir(given) if not name.startswith("_")])
        for name in vars(given):
            if not name.startswith("_"):
                setattr(given, name, None)


def public(given):
    return deepcopy({name: value for name, value in vars(given).items() if not name.startswith("_")})


def recording(seen, afterwards, goal):
    """Each form notes what it is given, and hands that and its own answer to `afterwards`."""

    def central(problem, *reports, table):
        seen.append((public(problem), deepcopy(reports), deepcopy(table)))
        precoders = matched(problem, 0.5 if reports else 1)
        afterwards([problem, reports, table])
        return precoders

    def generator(problem, table):
        precoders = central(problem, table=table)
        yield precoders
        afterwards(precoders)

    def alone(station, table):
        seen.append((public(station), deepcopy(table)))
        precoders = matched_alone(station)
        afterwards([station, table])
        return precoders

    def peer(station, table):
        precoders = alone(station, table)
        for _ in range(3):
            body, held = {"x": np.arange(1.0, 4)}, precoders.copy()
            replies = yield from station.exchange(dict.fromkeys(station.peers, body))
            seen.append(deepcopy(replies))
            station.hold(held)
            afterwards([replies, body, held, station.peers])

    return Algorithm(central=generator, step=central, peer=peer, alone=alone, goal=goal)


@pytest.mark.parametrize(
    ("goal", "keys"),
    [
        ("rate", {"network.antenna_power_w": 1e6}),
        ("power", {"algorithm.sinr_target_db": -10}),
        ("rate", {"algorithm.neighbours": 1}),
        ("rate", {"time.slots": 12, "time.warm_up_slots": 1, "backhaul.link": "ideal"}),
    ],
)
def test_writing_to_what_a_form_is_given_changes_nothing(goal, keys):
    protocols = ["iterative", "one-shot", "none", "ideal" if "time.slots" in keys else "peer"]
    keys = keys | {"algorithm.options.table": {"a": [1, 2]}, "algorithm.max_iterations": 3}
    outcomes = []
    for afterwards in (lambda _: None, spoil):
        algorithm = recording(seen := [], afterwards, goal)
        choices = [(algorithm, protocol) for protocol in protocols]
        results = beamhaul.compare("rayleigh", choices, settings=keys, engine="local").results
        outcomes.append((seen, list(results.values())))
    (seen, results), (seen_by_vandal, spoilt) = outcomes
    assert len(results) == len(spoilt) == len(protocols)
    np.testing.assert_equal(seen_by_vandal, seen)
    for one, other in zip(results, spoilt, strict=True):
        assert_same_run(one, other)
        np.testing.assert_equal(one.problem.arrays(), other.problem.arrays())
        assert other.scenario.algorithm.options == {"table": {"a": [1, 2]}}


@pytest.mark.parametrize(
    "work",
    [
        lambda problem: beamhaul.solve(problem, "mrt"),
        lambda problem: run("wmmse", problem, time__slots=3, time__warm_up_slots=1),
        lambda problem: beamhaul.evaluate(problem, matched(problem)),
        lambda problem: beamhaul.compare(problem, ["mrt"], engine="local").results["mrt:none"],
    ],
)
def test_a_result_keeps_its_problem_when_the_caller_changes_theirs(work):
    result = work(mine := uneven_problem())
    spoil(mine)
    for name in ("channel", "power_w", "noise_w", "weights", "serving"):
        np.testing.assert_array_equal(getattr(result.problem, name), getattr(uneven_problem(), name))


def test_an_algorithm_cannot_change_the_problem_of_the_next_in_a_comparison():
    def vandal(problem):
        mine.channel[...] = 1
        return matched(problem)

    mine = uneven_problem()
    results = beamhaul.compare(mine, [vandal, "mrt"], engine="local").results
    np.testing.assert_allclose(results["mrt:none"].precoders, matched(uneven_problem()))


def test_changing_a_result_or_the_options_changes_no_other_run(tmp_path):
    np.savez(path := tmp_path / "problem.npz", **uneven_problem().arrays())
    options = {"table": [1]}
    first = beamhaul.solve(path, lambda problem, table: matched(problem), options=options)
    spoil([first.problem, options])
    assert first.scenario.algorithm.options == {"table": [1]}
    np.testing.assert_array_equal(beamhaul.solve(path, "mrt").problem.channel, uneven_problem().channel)


LOUD = "import sys; print('it runs', file=sys.stderr)\n"


@pytest.fixture
def foreign(tmp_path, monkeypatch):
    """A folder from someone else, with a file and a package."""
    monkeypatch.chdir(tmp_path)
    for module in ("report", "studies.sweeps.api"):
        monkeypatch.setattr(f"beamhaul.{module}.add_report", lambda *_: None)
    Path("theirs").mkdir()
    for file in ("mine.py", "theirs/__init__.py", "theirs/beams.py"):
        Path(file).write_text(LOUD + MATCHED)
    yield tmp_path
    for module in ("theirs", "theirs.beams"):
        sys.modules.pop(module, None)


@pytest.mark.parametrize(("name", "file"), [("mine.py", "mine.py"), ("theirs.beams", "theirs/beams.py")])
@pytest.mark.parametrize("words", ["run --json", "compare --drops=2", "sweep --drops=2 --vary=seed=1,2"])
def test_the_file_is_named_once_before_any_of_its_code_runs(foreign, capsys, name, file, words):
    Path("s.toml").write_text(f'[algorithm]\nname = "{name}:Matched"\n[network]\nsubcarriers = 2\n')
    code, printed, errors = command(capsys, *words.split(), "s.toml", "--engine=local", "--out=out")
    notice = f"runs the Python code in {foreign / file}\n"
    assert code == 0 and errors.count(notice) == 1 and errors.index(notice) < errors.index("it runs")
    assert "--json" not in words or json.loads(printed)["status"] == "converged"
    # A stored scenario names the code as well, and to open the result is not to run it.
    assert command(capsys, "run", "out/scenario.toml", "--engine=local", "--out=again")[2].count(notice) == 1


def test_in_python_only_code_that_is_named_is_announced_and_opening_a_result_runs_none(foreign, capsys):
    run(matched), run(lambda problem: matched(problem)), run("mrt")
    assert not capsys.readouterr().err
    run("mine.py:Matched"), run("mine.py:Matched").save("out")
    assert (
        capsys.readouterr().err == f"note: The algorithm runs the Python code in {foreign}/mine.py\nit runs\n"
    )
    Path("mine.py").write_text(LOUD)
    assert command(capsys, "report", "out")[2] == "" and beamhaul.load_result("out")._repr_html_()
    assert not capsys.readouterr().err


def test_a_file_that_the_code_leaves_open_is_whole_after_the_command(tmp_path):
    code = (
        "import numpy as np\nlog = open('log.txt', 'w')\n"
        "def noting(problem):\n    log.write('called')\n    return 0 * problem.channel[:, 0] + 0.01\n"
    )
    (tmp_path / "mine.py").write_text(code)
    process = start("run", "rayleigh", "--algorithm=mine.py:noting", "--engine=local", cwd=tmp_path)
    process.communicate(timeout=120)
    assert process.returncode == 0 and (tmp_path / "log.txt").read_text() == "called"
