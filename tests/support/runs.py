"""Running small scenarios, in this process and as a command."""

import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import beamhaul
from beamhaul.cli import main

SMALL = {
    "network.subcarriers": 4,
    "network.power_dbw": 50,
    "algorithm.max_iterations": 6,
    "algorithm.tolerance": 0,
}
COMMAND = [sys.executable, "-m", "beamhaul"]


def small(settings=None, engine="local", **backhaul):
    """Six iterations of SPCA on 3 cells x 4 subcarriers. Keyword arguments are keys of [backhaul]."""
    keys = {f"backhaul.{key}": value for key, value in backhaul.items()}
    return beamhaul.run("interference-limited", settings=SMALL | keys | (settings or {}), engine=engine)


def using(name, protocol):
    return {"algorithm.name": name, "algorithm.protocol": protocol}


def assert_same_run(one, other):
    assert one.status == other.status
    np.testing.assert_array_equal(one.precoders, other.precoders)
    assert one.messages == other.messages
    assert one.history == other.history
    for name in ("slots", "slot_arrays", "files"):
        np.testing.assert_equal(getattr(one, name), getattr(other, name))


def assert_same_comparison(one, other):
    """But for the measured times."""

    def untimed(rows):
        return [{name: it for name, it in row.items() if not name.startswith("solve_s")} for row in rows]

    assert untimed(one.summary["results"]) == untimed(other.summary["results"])
    assert untimed(one.drop_rows) == untimed(other.drop_rows)
    assert (one.summary["pairs"], one.verdict) == (other.summary["pairs"], other.verdict)
    np.testing.assert_equal(one._users, other._users)
    assert one.results.keys() == other.results.keys()
    for choice, result in one.results.items():
        assert_same_run(result, other.results[choice])
        assert result.scenario == other.results[choice].scenario


def command(capsys, *arguments):
    """The exit code, standard output and standard error of `beamhaul ARGUMENTS` in this process."""
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code, *capsys.readouterr()


def wait_for(condition, limit_s=120):
    """The first true value of `condition()`."""
    deadline_s = time.monotonic() + limit_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.05)
    return value


def descendants(pid, title=""):
    """A process's live descendants whose command line holds `title`."""
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        try:
            if title in " ".join(child.cmdline()):
                found.append(child)
        except psutil.Error:
            continue
    return found


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def start(*arguments, **options):
    """`beamhaul ARGUMENTS` as a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options)
