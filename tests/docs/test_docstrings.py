"""The docstrings of the public names are the Python reference: they name every argument, and examples run."""

import doctest
import inspect
import re

import pytest

import beamhaul

WITH_EXAMPLES = sorted(set(beamhaul.__all__) - {"Comparison", "Sweep", "InputError", "RunError"})
CALLED = sorted(set(WITH_EXAMPLES) - {"Result", "Scenario", "SlotStation", "Station"})


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in ("beamhaul.report", "beamhaul.studies.sweeps.api"):
        monkeypatch.setattr(f"{module}.add_report", lambda *_: None)
    example = doctest.DocTestParser().get_doctest(getattr(beamhaul, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed


@pytest.mark.parametrize("name", CALLED)
def test_every_argument_is_described_in_order(name):
    public = getattr(beamhaul, name)
    described = inspect.getdoc(public).split("Args:\n")[1].split("\n\n")[0]
    assert re.findall(r"^    \**(\w+): ", described, re.MULTILINE) == list(
        inspect.signature(public).parameters
    )
