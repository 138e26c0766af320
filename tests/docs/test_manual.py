"""Every example of the README and the manual runs. docs/development.md says how each kind is treated."""

import re
import shlex
import shutil
import subprocess
from contextlib import redirect_stdout
from functools import wraps
from importlib import import_module
from io import StringIO
from pathlib import Path

import pytest

import beamhaul
from beamhaul.api import as_scenario
from beamhaul.cli import main
from beamhaul.engine.plan import prepare
from beamhaul.engine.runner import check_engine
from benchmarks.finding.cases import CASES
from tests.support.manual import FENCE, ON_HOSTS, PAGES, ROOT, blocks, on_hosts

NUMBER = re.compile(r"\d+(?:\.\d+)?")
FEW_SLOTS = {"time.slots": 3, "time.warm_up_slots": 1}
FEW_USERS = {"network.users_per_cell": 1}
ENTRIES = {
    "run": "beamhaul.api",
    "compare": "beamhaul.studies.comparisons.api",
    "sweep": "beamhaul.studies.sweeps.api",
}


class Reader:
    """Follows one page from top to bottom, in the current folder."""

    def __init__(self, monkeypatch):
        self.names, self.printed, self.full_size = {"__name__": "__main__"}, "", False
        Path("examples").symlink_to(ROOT / "examples")
        for name, module in ENTRIES.items():
            entry = self.scaled_down(getattr(import_module(module), name))
            monkeypatch.setattr(f"{module}.{name}", entry)
            monkeypatch.setitem(vars(beamhaul), name, entry)
        # Drawing takes most of the time, so only `beamhaul report` and `plot` draw here.
        for module in ("beamhaul.report", "beamhaul.studies.sweeps.api"):
            monkeypatch.setattr(f"{module}.add_report", lambda *_: None)
        # The studies themselves run in test_reproduction.py.
        monkeypatch.setattr("beamhaul.studies.reproduction.api._STUDIES", ())

    def scaled_down(self, entry):
        @wraps(entry)
        def call(scenario="paper", *arguments, **keys):
            check_engine(keys.get("engine", "ray"), keys.get("address"))
            keys |= {"engine": "local", "address": None}
            if not self.full_size and not isinstance(scenario, beamhaul.Problem):
                settings = keys.get("settings") or {}
                if (asked := as_scenario(scenario, settings)).over_time:
                    is_large = (asked.network.users_per_cell or 0) * (asked.network.cells or 0) > 100
                    keys["settings"] = settings | FEW_SLOTS | (FEW_USERS if is_large else {})
                if entry.__name__ != "run":
                    keys["drops"] = min(keys.get("drops") or 2, 2)
            result = entry(scenario, *arguments, **keys)
            # A study survives an algorithm that is refused or fails, but an example must not have one.
            if entry.__name__ != "run":
                assert not {"refused", "failed", "solver_failed"} & set(result.to_dataframe()["status"])
            return result

        return call

    def follow(self, page_blocks):
        for block, following in zip(page_blocks, [*page_blocks[1:], None], strict=True):
            self.full_size = following is not None and following.language == "output"
            if named := re.match(r"# (\w+\.\w+)\n", block.text):
                Path(named[1]).write_text(block.text, "utf-8")
            if block.language == "output":
                assert_shown(block.text, self.printed)
                continue
            runners = {"sh": self.shell, "python": self.python, "toml": self.scenario, "text": str}
            assert block.language in runners, f"mark this block as one of {', '.join(runners)}: {block.text}"
            with redirect_stdout(StringIO()) as printed:
                for example in block.examples():
                    if example not in map(on_hosts, ON_HOSTS):
                        runners[block.language](example)
            self.printed = printed.getvalue()

    def python(self, code):
        exec(code, self.names)

    def scenario(self, text):
        Path("block.toml").write_text(text, "utf-8")
        assert prepare(beamhaul.Scenario.load("block.toml")).warnings == []
        beamhaul.run("block.toml", settings={"algorithm.max_iterations": 2, "algorithm.probe": False})

    def shell(self, line):
        match shlex.split(line, comments=True):
            case ["beamhaul" | ".venv/bin/beamhaul", *arguments]:
                with pytest.raises(SystemExit) as stop:
                    main(arguments)
                assert stop.value.code == 0, line
            case ["make", *arguments]:
                # CI runs the installation, the tests and the build of the site for real.
                for step in planned_by_make(arguments):
                    if step.startswith(".venv/bin/beamhaul "):
                        self.shell(step)
            case ["python", program, *_] if program.startswith("examples/"):
                tests = Path(__file__).with_name("test_examples.py").read_text("utf-8")
                assert f'example("{Path(program).name}"' in tests, f"test_examples.py does not run {program}"
            case ["pip", "install", "."]:
                assert any(
                    " -m pip install " in step and step.endswith(" .") for step in planned_by_make(["run"])
                )
            case ["python", "-m", "benchmarks.finding", *names]:
                # test_finding.py runs the study.
                assert set(names) <= {case.name for case in CASES}
            case _:
                pytest.fail(f"no test runs this command: {line}")


def planned_by_make(arguments):
    if not shutil.which("make"):
        pytest.skip("this page needs make")
    # An empty environment keeps out the ARGS of a `make test` that runs this.
    plan = [shutil.which("make"), "--dry-run", "--always-make", *arguments]
    return subprocess.check_output(plan, cwd=ROOT, env={}, text=True).splitlines()


def assert_shown(lines, printed):
    """Each line was printed, apart from spacing and from the last digits, in which solvers differ."""
    printed = " ".join(printed.split())
    for line in lines.splitlines():
        line = " ".join(line.split())
        pattern = f"({NUMBER.pattern})".join(map(re.escape, NUMBER.split(line)))
        shown = pytest.approx(list(map(float, NUMBER.findall(line))), rel=1e-4)
        found = [list(map(float, match.groups())) for match in re.finditer(pattern, printed)]
        assert shown in found, f"{line!r} is not in: {printed}"


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BEAMHAUL_TRACEBACK", "1")
    return Reader(monkeypatch)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, reader):
    reader.follow(blocks(page))
    # The figures that the page promises are there.
    for path in re.findall(r"`([a-z]+/figures/[\w-]+\.pdf)`", page.read_text("utf-8")):
        assert Path(path).read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_example_hides_in_an_indented_block(page):
    prose = FENCE.sub("", page.read_text("utf-8"))
    assert not re.findall(r"\n\n {4,}(?:beamhaul|make|python|pip|ray|import) .*", prose)


@pytest.mark.parametrize(
    "text",
    [
        "```\nbeamhaul scenarios\n```",
        "```sh\nbeamhaul run --no-such-option\n```",
        "```sh\npython examples/untested.py\n```",
        "```sh\nray start --head --another-option\n```",
        "```sh\nbeamhaul compare rayleigh --algorithms mrt,wmmse --set algorithm.frozen=[0]\n```",
        "```python\nprint('a gain of 3.1%')\n```\n```output\na gain of 3.2%\n```",
    ],
)
def test_a_wrong_example_is_noticed(text, reader):
    Path("page.md").write_text(text)
    with pytest.raises((AssertionError, pytest.fail.Exception)):
        reader.follow(blocks(Path("page.md")))
