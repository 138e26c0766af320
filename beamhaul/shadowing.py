"""A user's own scenarios.py or coordinator.py would be imported in place of one of beamhaul's packages."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

#: Each package that stands beside `beamhaul`, and a module by which it is known.
_LANDMARKS = {
    "coordinator": "driver.py",
    "basestation": "agreement.py",
    "backhaul": "ledger.py",
    "scenarios": "drop.py",
}


@cache
def check_names() -> None:
    """Raise an ImportError that names the file to rename. None of the user's code is run."""
    for package, landmark in _LANDMARKS.items():
        spec = find_spec(package)
        if spec is None or spec.origin is None:
            continue
        found = Path(spec.origin)
        if not (found.with_name(landmark).exists() and found.with_name("py.typed").exists()):
            theirs = found.parent if found.stem == "__init__" else found
            raise ImportError(
                f"{theirs} hides beamhaul's own package `{package}`, because Python finds it first. "
                f"Rename it, for example to my_{theirs.name}."
            )
