"""`beamhaul.parallel_env`. PettingZoo is imported only when it is called."""

from collections.abc import Callable, Mapping
from importlib.util import find_spec
from typing import Any

from numpy.typing import ArrayLike

from beamhaul.algorithms.own.slot_station import SlotStation
from beamhaul.api import Source
from beamhaul.errors import InputError
from beamhaul.stepping.agents import REWARDS, Reward
from beamhaul.stepping.simulation import Simulation
from scenarios.problem import Problem


class MissingExtra(InputError, ImportError):
    """A library that is not installed. Code that tries for an optional one expects an ImportError."""


def parallel_env(
    scenario: Source | Problem,
    settings: Mapping[str, Any] | None = None,
    *,
    observe: Callable[[SlotStation], ArrayLike] | None = None,
    act: Callable[[SlotStation, Any], ArrayLike] | None = None,
    action_space: Any = None,
    reward: str | Reward = "network",
) -> Any:
    """Make a `Simulation` into a PettingZoo `ParallelEnv`. It needs the extra `rl`.

    The agents are the base stations `bs0`, `bs1` and so on. A step is one slot, and an episode is one drop.
    `reset()` goes on to the next drop. `reset(seed=)` starts again from the first drop with that seed, and
    `reset(options={"drop": 3})` chooses a drop. After an episode, `env.simulation.result()` is its result.

    Args:
        scenario: as for `Simulation`.
        settings: as for `Simulation`.
        observe: `observe(station)` gives a real array, of the same shape in every slot and drop. Default:
            five numbers on the base station's SINR, leakage, weights and last rate.
        act: `act(station, action)` gives precoders (subcarrier, own user, antenna), and may call
            `station.send`. By default an action is two numbers for the local step: the share of the budget
            to spend, from 0 to 1, and a factor on the guessed price, from 0 to 4.
        action_space: the Gymnasium space of your `act`, or a dict with one for each agent.
        reward: "network" gives every agent the slot's sum rate in bit/s/Hz, and "cell" that of its own
            users. A function `reward(station, rates)` gets the slot's rates (user,), and the base station at
            the start of the next slot.

    Returns:
        A `pettingzoo.ParallelEnv`.

    Raises:
        InputError: if the input cannot be used, or PettingZoo is not installed.

    Examples:
        The action (1, 1) is what `wmmse:none` does.

        >>> import beamhaul
        >>> env = beamhaul.parallel_env("rayleigh", settings={"time.slots": 20, "channel.speed_kmh": 3})
        >>> observations, infos = env.reset(seed=1)
        >>> while env.agents:
        ...     observations, rewards, *_ = env.step({agent: [1, 1] for agent in env.agents})
        >>> list(rewards), env.simulation.result().status
        (['bs0', 'bs1', 'bs2'], 'completed')
    """
    if not all(map(_installed, ("pettingzoo", "gymnasium"))):
        raise MissingExtra(
            "parallel_env needs PettingZoo, which is in the extra `rl`. Run: pip install 'beamhaul[rl]', or "
            "in a clone: pip install '.[rl]'. beamhaul.Simulation works without it."
        )
    from beamhaul.stepping.environment import StationsEnv

    for name, function in (("observe", observe), ("act", act)):
        if function is not None and not callable(function):
            raise InputError(f"{name}: is a {type(function).__name__}. Give the function, without a call.")
    if (act is None) != (action_space is None):
        raise InputError(
            "act and action_space: give both or neither. The space, such as gymnasium.spaces.Discrete(3), "
            "says which actions your function takes."
        )
    if not callable(reward):
        if str(reward) not in REWARDS:
            raise InputError(f'reward: is "{reward}". Choose from: {", ".join(REWARDS)}, or give a function.')
        reward = REWARDS[reward]
    return StationsEnv(Simulation(scenario, settings), observe, act, action_space, reward)


def _installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except (ImportError, ValueError):
        return False
