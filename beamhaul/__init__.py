"""Coordinated multicell beamforming, and what it costs on the backhaul.

The names below are the whole public interface. The modules and the other packages are internal.
"""

from beamhaul.api import run, solve
from beamhaul.errors import InputError, RunError
from beamhaul.result import Result, load_result
from beamhaul.scenario.model import Scenario
from beamhaul.sweeps.api import sweep
from scenarios.problem import Problem

__all__ = ["InputError", "Problem", "Result", "RunError", "Scenario", "load_result", "run", "solve", "sweep"]
