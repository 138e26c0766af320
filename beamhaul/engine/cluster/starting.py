"""Starting an embedded Ray that stays on this machine, or joining a cluster."""

import logging
import os
import secrets
import signal
import site
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from beamhaul.engine.cluster import hosts, internals, reaper
from beamhaul.errors import InputError, RunError
from beamhaul.provenance import PACKAGES, folder_of
from beamhaul.signals import handled

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled:",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
_INIT = {"logging_level": logging.ERROR, "log_to_driver": False}


def embedded_environment(home: Path) -> dict[str, str]:
    """What Ray's processes get. Without ray_bootstrap_config.yaml in HOME, a new head asks cloud metadata
    addresses even with usage statistics off."""
    (home / "ray_bootstrap_config.yaml").write_text("max_workers: 0\n")
    # Ray would make a token itself, and announce it on the terminal.
    (home / ".ray").mkdir(mode=0o700)
    (home / ".ray" / "auth_token").touch(mode=0o600)
    (home / ".ray" / "auth_token").write_text(secrets.token_hex(32))
    return {
        **_QUIET,
        "HOME": str(home),
        "USERPROFILE": str(home),  # which stands for HOME on Windows
        "RAY_TMPDIR": str(home),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # keeps Ray on loopback, on Linux too
        "SPT_NOENV": "1",  # renaming a process must not wipe the HOME by which the reaper knows it
        # User site-packages and numba's cache hang on HOME.
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),
    }


@contextmanager
def embedded() -> Iterator[Path]:
    """A Ray of our own on loopback. Yields the temporary folder that it uses."""
    parent = Path(tempfile.gettempdir())
    # Ray's socket paths lie below this folder, and end at 107 bytes. Windows has neither those nor /tmp.
    if len(str(parent)) > 20 and sys.platform != "win32":
        parent = Path("/tmp")
    hosts.Health(folder=parent).check()
    home = Path(tempfile.mkdtemp(prefix="bh", dir=parent))
    reaping = subprocess.Popen(
        [sys.executable, "-P", reaper.__file__, str(home)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    with ExitStack() as stack:
        stack.callback(_uninterrupted, reaping.communicate)
        with _environment(embedded_environment(home)):
            ray = stack.enter_context(_own_ray(networked=False))
            job = internals.job(imports_from=folder_of("beamhaul").parent)
            try:
                ray.init(
                    address="local",
                    num_gpus=0,
                    include_dashboard=False,
                    object_store_memory=2**28,
                    job_config=job,
                    **_INIT,
                )
            except Exception as error:
                hosts.Health(folder=parent).check()
                raise RunError(f"Ray did not start: {error}\n--engine local needs no Ray.") from error
        internals.stop_without_grace()
        yield parent


@contextmanager
def joined(address: str) -> Iterator[Path]:
    """A cluster, to which the code is shipped. Yields its temporary folder on this host."""
    with ExitStack() as stack:
        with _environment(_QUIET):
            ray = stack.enter_context(_own_ray(networked=True))
            address, job = _reachable(address), internals.job(imports_from=None)
            code = {"py_modules": [str(folder_of(each)) for each in PACKAGES], "excludes": ["__pycache__"]}
            try:
                context = ray.init(address=address, runtime_env=code, job_config=job, **_INIT)
            except Exception as error:
                raise RunError(
                    f"Could not join the cluster at {address}: {error}\nRun this on one of its hosts, "
                    "with its token, and with the same versions on all of them. "
                    f"Here: Ray {ray.__version__}, Python {sys.version.split()[0]}."
                ) from error
        yield Path(context.address_info.get("session_dir") or tempfile.gettempdir())


@contextmanager
def _own_ray(networked: bool) -> Iterator[Any]:
    """The module, ready for `init`. Afterwards it is shut down, and ready for the caller's own `init`."""
    import ray

    internals.prepare(networked)
    with internals.quiet_raylets():
        try:
            yield ray
        finally:
            _uninterrupted(ray.shutdown)
            internals.prepare(None)


def _reachable(address: str) -> str:
    """HOST:PORT, once something answers there. Ray itself would wait for over a minute."""
    if address == "auto":
        try:
            address = internals.find_address()
        except ConnectionError:
            raise RunError(
                "--address auto: no Ray cluster runs here. Start one with `ray start --head`."
            ) from None
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InputError(
            f'--address: "{address}" is not HOST:PORT. Give what `ray start --head` printed, or auto.'
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=3).close()
    except (OSError, UnicodeError) as error:
        raise RunError(
            f"Nothing answers at {address} ({error}). Check that `ray start --head` runs there."
        ) from None
    return address


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set variables, then restore the whole environment: Ray sets some of its own."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


def _uninterrupted(work: Callable[[], object]) -> None:
    with handled(signal.SIGINT, signal.SIG_IGN):
        work()
