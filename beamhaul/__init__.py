"""Coordinated multicell beamforming, and what it costs on the backhaul.

The names below are the whole public interface. The modules and the other packages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from beamhaul.shadowing import check_names

if TYPE_CHECKING:
    from beamhaul.algorithms.own.declaration import Algorithm
    from beamhaul.algorithms.own.peers import Station
    from beamhaul.algorithms.own.slot_station import SlotStation
    from beamhaul.api import run, solve
    from beamhaul.config.model import Scenario
    from beamhaul.errors import InputError, RunError
    from beamhaul.results.comparison import Comparison
    from beamhaul.results.opening import load_result
    from beamhaul.results.result import Result
    from beamhaul.results.stored import Sweep
    from beamhaul.stepping.learning import parallel_env
    from beamhaul.stepping.simulation import Simulation
    from beamhaul.studies.comparisons.api import compare
    from beamhaul.studies.evaluation import evaluate
    from beamhaul.studies.sweeps.api import sweep
    from scenarios.problem import Problem

__all__ = [
    "Algorithm",
    "Comparison",
    "InputError",
    "Problem",
    "Result",
    "RunError",
    "Scenario",
    "Simulation",
    "SlotStation",
    "Station",
    "Sweep",
    "compare",
    "evaluate",
    "load_result",
    "parallel_env",
    "run",
    "solve",
    "sweep",
]

#: Names load on first use, so that an actor imports only what it runs.
_HOMES = {
    "Algorithm": "beamhaul.algorithms.own.declaration",
    "Comparison": "beamhaul.results.comparison",
    "InputError": "beamhaul.errors",
    "Problem": "scenarios.problem",
    "Result": "beamhaul.results.result",
    "RunError": "beamhaul.errors",
    "Scenario": "beamhaul.config.model",
    "Simulation": "beamhaul.stepping.simulation",
    "SlotStation": "beamhaul.algorithms.own.slot_station",
    "Station": "beamhaul.algorithms.own.peers",
    "Sweep": "beamhaul.results.stored",
    "compare": "beamhaul.studies.comparisons.api",
    "evaluate": "beamhaul.studies.evaluation",
    "load_result": "beamhaul.results.opening",
    "parallel_env": "beamhaul.stepping.learning",
    "run": "beamhaul.api",
    "solve": "beamhaul.api",
    "sweep": "beamhaul.studies.sweeps.api",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'beamhaul' has no attribute {name!r}")
        check_names()
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
