"""`beamhaul.run` and `beamhaul.solve`."""

import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from beamhaul.algorithms.choice import find
from beamhaul.config.choosing import check_keys, chosen, without_spelt_defaults
from beamhaul.config.model import Scenario
from beamhaul.config.overrides import flattened, key_path
from beamhaul.config.spelling import Choice, parts_of
from beamhaul.engine.plan import prepare
from beamhaul.engine.progress import Progress, as_progress
from beamhaul.engine.runner import runner
from beamhaul.errors import dotted
from beamhaul.results.folders import check_destination
from beamhaul.results.messages import traffic
from beamhaul.results.result import Result
from beamhaul.results.view import save_or_keep
from scenarios.errors import InputError
from scenarios.problem import Problem

Source = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def as_scenario(source: Source, settings: Mapping[str, Any] | None = None) -> Scenario:
    """A Scenario from any of the forms that users may give."""
    if ("algorithm", "name") in map(key_path, flattened(settings or {})):
        # A scenario that cannot stand alone is no result's. Its fault is reported below, if it remains.
        with suppress(InputError):
            written = as_scenario(source)
            if (freed := without_spelt_defaults(written, set())) is not written:
                source = freed
    if isinstance(source, str | os.PathLike):
        return Scenario.load(source, settings)
    if isinstance(source, Mapping):
        source = Scenario(**source)
    if not isinstance(source, Scenario):
        raise InputError(
            f"scenario: is a {type(source).__name__}. Give a Scenario, a preset's name or a path."
        )
    return source.with_settings(settings or {})


def base_scenario(source: Source, settings: Mapping[str, Any] | None) -> tuple[Scenario, Any]:
    """The scenario to choose in, and apart from it the protocol in `settings`, which is for the choices."""
    settings = {dotted(key_path(key)): value for key, value in flattened(settings or {}).items()}
    protocol = settings.pop("algorithm.protocol", None)
    return without_spelt_defaults(as_scenario(source, settings), set(settings)), protocol


def with_choice(source: Source, choice: Choice | None, settings: Mapping[str, Any] | None) -> Scenario:
    """The scenario of one run, with the algorithm that was chosen beside it, if one was."""
    if choice is None:
        return as_scenario(source, settings)
    base, preferred = base_scenario(source, settings)
    parts, fixed = parts_of(choice), {dotted(key_path(key)) for key in flattened(settings or {})}
    if "algorithm.name" in fixed or (parts.protocol and preferred):
        raise InputError("--algorithm: --set chooses the algorithm or its protocol as well. Keep one.")
    if twice := sorted(fixed & parts.settings.keys()):
        raise InputError(f"{twice[0]}: is given twice, in --algorithm and with --set. Keep one.")
    return chosen(base, parts._replace(protocol=parts.protocol or preferred))


def run(
    scenario: Source | Problem = "paper",
    *,
    algorithm: Choice | None = None,
    settings: Mapping[str, Any] | None = None,
    engine: str = "ray",
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Simulate one drop, with every message that crosses the backhaul.

    A drop is one random draw of users and channels. With `time.slots` it runs slot by slot. Otherwise it is
    one snapshot.

    Args:
        scenario: a preset's name, a TOML file, a problem file, a `Scenario`, a dict of its keys, or a
            `Problem`.
        algorithm: a choice `NAME[:PROTOCOL][:KEY=VALUE]...`, your own function, an `Algorithm`, or a pair
            such as `(rzf, "one-shot:options.alpha=0.1")`. Default: that of the scenario.
        settings: scenario keys to change, as with `--set`, such as `{"network.power_dbw": 40}`.
        engine: "ray" runs one Ray actor per node. "local" gives the same result in this process.
        address: "HOST:PORT" or "auto" joins a cluster that was started with `ray start`. If your program
            has already started Ray, that Ray is used and is left running.
        out: a new folder for the result and its report. Without it, nothing is written.
        overwrite: whether to replace an earlier result in `out`.
        progress: a function that is called with each line of progress, such as `print`.

    Returns:
        The rates, the precoders and the backhaul cost. A numerical outcome, such as infeasible targets, is
            not an error: it is the result's `status`.

    Raises:
        InputError: if the input cannot be used.
        RunError: if the run could not be carried out.

    Examples:
        >>> import beamhaul
        >>> result = beamhaul.run("rayleigh", algorithm="wmmse:peer", engine="local")
        >>> result.weighted_sum_rate > result.summary["baseline"]["weighted_sum_rate"]
        True
        >>> result.wire_bytes > 0
        True
    """
    progress = as_progress(progress)
    problem = scenario if isinstance(scenario, Problem) else None
    checked = with_choice({} if isinstance(scenario, Problem) else scenario, algorithm, settings)
    if out is not None:
        check_destination(Path(out).expanduser(), overwrite)
    with ExitStack() as afterwards, runner(engine, address, progress, checked.network.cells) as run_plan:
        result = run_plan(prepare(checked, problem))
        if out is not None and result.summary["engine"] == "ray":
            # Ray takes over a second to stop, most of it asleep.
            afterwards.enter_context(ThreadPoolExecutor(1)).submit(import_module, "beamhaul.report.run_page")
    if out is not None:
        progress("writing the result")
        save_or_keep(result, Path(out).expanduser(), overwrite, progress)
    return result


def solve(problem: Problem | str | os.PathLike[str], algorithm: Choice = "spca", **options: Any) -> Result:
    """Compute precoders for one snapshot, with no backhaul and without Ray.

    Args:
        problem: a `Problem`, or the path of a problem file.
        algorithm: a choice, as for `run`.
        **options: keys of the scenario's `[algorithm]` table, such as `tolerance=0`. The keyword arguments
            of your own function go in one of them, as in `options={"alpha": 0.1}`.

    Returns:
        The same kind of result as `run` gives, with no messages and no delay.

    Raises:
        InputError: if the input cannot be used.

    Examples:
        One user, three antennas of unit gain and 1 W give an SNR of 3, and so 2 bit/s/Hz.

        >>> import numpy as np
        >>> import beamhaul
        >>> problem = beamhaul.Problem(np.ones((1, 1, 1, 3)), power_w=1)
        >>> result = beamhaul.solve(problem, "wmmse")
        >>> round(result.weighted_sum_rate, 6), result.precoders.shape
        (2.0, (1, 1, 1, 3))
    """
    settings = {f"algorithm.{key}": value for key, value in options.items()}
    choice = parts_of(settings.pop("algorithm.name", algorithm))
    if twice := sorted(settings.keys() & choice.settings.keys()):
        raise InputError(f"{twice[0]}: is given twice, in the algorithm and as an argument. Keep one.")
    name = as_scenario({}, {"algorithm.name": choice.name}).algorithm.name
    check_keys(choice, name)
    settings |= {"algorithm.name": name, **choice.settings}
    if protocol := choice.protocol or (find(name).central and "one-shot"):
        settings.setdefault("algorithm.protocol", protocol)
    source: Scenario | Problem
    if isinstance(problem, Problem):
        source = problem
    else:
        still = as_scenario(problem, settings | {"channel.speed_kmh": 0})
        plain = Scenario()
        source = still.model_copy(
            update={key: getattr(plain, key) for key in ("backhaul", "faults", "time", "traffic")}
        )
        if source.over_time:
            raise InputError("channel.axes: solve takes one slot. Call that axis _, or use run.")
    # The nodes' programs are the one home of every algorithm, so they run here too, and nothing is counted.
    result = run(source, settings=settings, engine="local")
    assert "kind" not in result.summary, "a problem without slots is a snapshot"
    backhaul = result.summary["backhaul"]
    result.summary["backhaul"] = {**backhaul, "latency_s": 0.0, "patience_s": 0.0, **traffic([])}
    history = [row._replace(time_s=0.0, wire_bytes=0) for row in result.history]
    return replace(result, history=history, messages=[])
