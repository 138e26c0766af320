import os
import sys
from importlib import import_module
from pathlib import Path
from unittest.mock import Mock

import pytest

# Tests run two at a time, and their matrices are small.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

from hypothesis import settings  # noqa: E402

# It takes `add_report` by name, which many tests replace. See `no_stub_stays`.
import beamhaul.studies.sweeps.api  # noqa: E402, F401
from beamhaul.engine.cluster.session import ray_session  # noqa: E402
from beamhaul.engine.runner import has_ray  # noqa: E402
from beamhaul.provenance import PACKAGES  # noqa: E402
from tests.support.digests import ROOT, kernel_files  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_sessionstart():
    """Two workers compile from opposite ends, so each finds the other's half in the cache."""
    if (worker := os.environ.get("PYTEST_XDIST_WORKER")) in ("gw0", "gw1"):
        for path in kernel_files()[:: 1 if worker == "gw0" else -1]:
            import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))


def pytest_runtest_setup(item):
    if item.get_closest_marker("ray") and not has_ray():
        pytest.skip("Ray is not installed")


@pytest.fixture(scope="module")
def shared_ray():
    """One Ray for the rest of a module, since starting and stopping it takes longer than most tests."""
    with ray_session() as session:
        yield session


@pytest.fixture(autouse=True)
def no_stub_stays():
    """A module that is first imported while a name is replaced keeps the stub, and breaks later tests."""
    before = set(sys.modules)
    yield
    for module in sys.modules.keys() - before:
        if module.partition(".")[0] in PACKAGES:
            kept = [name for name, value in vars(sys.modules[module]).items() if is_stub(value)]
            assert not kept, f"{module} keeps this test's stub of {kept}. Import it in conftest.py."


def is_stub(value):
    file = getattr(getattr(value, "__code__", None), "co_filename", "")
    return isinstance(value, Mock) or Path(file).is_relative_to(Path(__file__).parent)
