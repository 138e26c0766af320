"""Which code computes a result."""

import hashlib
import platform
from functools import cache
from importlib import metadata
from importlib.resources import files
from pathlib import Path

PACKAGES = ("beamhaul", "coordinator", "basestation", "backhaul", "scenarios")
_LIBRARIES = ("numpy", "scipy", "cvxpy", "ecos", "clarabel", "numba", "ray", "pyzmq", "msgpack")


@cache
def versions() -> dict[str, str | None]:
    """Of Python and of all that can change a number. None for a package that is not installed."""
    return {
        "python": platform.python_version(),
        "beamhaul": _version("beamhaul"),
        "source": source_digest(),
        **{package: _version(package) for package in _LIBRARIES},
    }


@cache
def source_digest() -> str:
    """A hash of beamhaul's own code, since an edited clone keeps its version."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        for path in sorted(folder_of(package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def folder_of(package: str) -> Path:
    """Where this process imports one of PACKAGES from."""
    return Path(str(files(package)))


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
