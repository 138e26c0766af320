"""A `Simulation` as a PettingZoo `ParallelEnv`."""

from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from basestation.given import as_array_or_object
from beamhaul.algorithms.own.code import described
from beamhaul.algorithms.own.slot_station import SlotStation
from beamhaul.errors import InputError
from beamhaul.stepping import agents
from beamhaul.stepping.simulation import Simulation
from beamhaul.stepping.stations import refusal
from scenarios.drop import drops_available

ByAgent = dict[str, Any]


class StationsEnv(ParallelEnv):  # type: ignore[misc]
    """See `parallel_env`. Until the first `reset` it holds no run, so libraries can pickle it for workers."""

    def __init__(
        self,
        simulation: Simulation,
        observe: Callable[[SlotStation], Any] | None,
        act: Callable[[SlotStation, Any], Any] | None,
        action_space: Any,
        reward: agents.Reward,
    ) -> None:
        self.metadata = {"name": "beamhaul_v0", "render_modes": []}
        self.render_mode = None
        self.simulation = simulation
        self._observe, self._act, self._reward = observe or agents.observe, act, reward
        self._seed, self._next_drop = simulation.scenario.seed, simulation.scenario.drop
        self._drop = self._next_drop
        self._stations: dict[str, SlotStation] = {}
        # Libraries ask for the spaces before any reset, and only a drop can show them.
        sample = {each._station.name: self._observation(each) for each in copy(simulation).reset()}
        self.possible_agents = list(sample)
        self.agents: list[str] = []
        self.observation_spaces = {
            agent: Box(-np.inf, np.inf, each.shape, each.dtype.type) for agent, each in sample.items()
        }
        if act is None:
            action_space = Box(np.zeros(2, np.float32), np.array(agents.MOST_ACTION, np.float32))
        self.action_spaces = {agent: _space_of(agent, action_space) for agent in sample}

    def observation_space(self, agent: str) -> Any:
        """An agent's."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        """An agent's."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: ByAgent | None = None) -> tuple[ByAgent, ByAgent]:
        """Start an episode. Returns the observations and the infos."""
        first = self.simulation.scenario.drop
        drop = (options or {}).get("drop", self._next_drop if seed is None else first)
        seed = self._seed if seed is None else seed
        stations = self.simulation.reset(drop, seed=seed)
        self._seed, self._drop = int(seed), int(drop)
        # After the last drop of a channel file comes the first again.
        self._next_drop = first if drop + 1 == drops_available(self.simulation.scenario.channel) else drop + 1
        self._stations = dict(zip(self.possible_agents, stations, strict=True))
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos()

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """One slot. Returns the observations, rewards, terminations, truncations and infos."""
        if not self.agents:
            raise InputError("step: no slot is under way. Call reset(), which starts an episode at slot 0.")
        self._check(actions)
        act = self._act or agents.act
        precoders = [
            act(station, actions[agent]) if station.active else None
            for agent, station in self._stations.items()
        ]
        _, rates, done = self.simulation.step(precoders)
        if done:
            self.agents = []
        rewards = {agent: self._reward_of(each, rates.copy()) for agent, each in self._stations.items()}
        # The network would go on, so the end of an episode is a time limit and not a terminal state.
        terminations, truncations = dict.fromkeys(rewards, False), dict.fromkeys(rewards, done)
        return self._observations(), rewards, terminations, truncations, self._infos()

    def render(self) -> None:
        """There is nothing to show. A result has the figures."""

    def _check(self, actions: Mapping[str, Any]) -> None:
        """Before any base station acts, so that a step which is refused can be tried again."""
        slot = self._stations[self.agents[0]].slot
        if not isinstance(actions, Mapping) or not set(actions) <= set(self.agents):
            given = f"the agents {list(actions)}" if isinstance(actions, Mapping) else described(actions)
            raise InputError(f"step: in slot {slot}, got {given}. Give a dict of actions for {self.agents}.")
        for agent, station in self._stations.items():
            if station.active and agent not in actions:
                raise refusal(station, "gave no action.")
            if station.active and self._act is None:
                action = as_array_or_object(actions[agent])
                numbers = action.dtype.kind in "iuf" and action.shape == (2,)
                if not (numbers and (action >= 0).all() and (action <= agents.MOST_ACTION).all()):
                    raise refusal(
                        station,
                        f"gave the action {actions[agent]}. Give two numbers: a share of the budget from 0 "
                        f"to 1, and a factor on the price from 0 to {agents.MOST_ACTION[1]:g}.",
                    )

    def _reward_of(self, station: SlotStation, rates: NDArray[Any]) -> float:
        given = self._reward(station, rates)
        reward = as_array_or_object(given)
        if reward.dtype.kind not in "biuf" or reward.size != 1 or not np.isfinite(reward).all():
            raise refusal(
                station,
                f"gave the reward {given} for slot {station.slot - 1}, which has ended and cannot be tried "
                "again. Give one finite number.",
            )
        return float(reward.item())

    def _observations(self) -> ByAgent:
        observations = {}
        for agent, station in self._stations.items():
            observation, space = self._observation(station), self.observation_spaces[agent]
            if observation.shape != space.shape:
                raise refusal(
                    station,
                    f"observed the shape {observation.shape}, and first {space.shape}. Give one shape, with "
                    "zeros for users and messages that are missing.",
                )
            observations[agent] = observation.astype(space.dtype)
        return observations

    def _observation(self, station: SlotStation) -> NDArray[Any]:
        given = self._observe(station)
        observation = np.atleast_1d(as_array_or_object(given))
        if observation.dtype.kind not in "biuf" or np.isnan(observation).any():
            what = {"c": "complex numbers", "f": "NaN"}.get(observation.dtype.kind, described(given))
            raise refusal(station, f"observed {what}. Give an array of real numbers.")
        return observation if observation.dtype.kind == "f" else observation.astype(np.float64)

    def _infos(self) -> ByAgent:
        episode = {"seed": self._seed, "drop": self._drop}
        return {agent: {**episode, "active": station.active} for agent, station in self._stations.items()}


def _space_of(agent: str, given: Any) -> Any:
    """A copy, since each agent's space has its own random numbers."""
    space = given.get(agent) if isinstance(given, Mapping) and not isinstance(given, Space) else given
    if not isinstance(space, Space):
        raise InputError(
            f"action_space: is {described(space)} for {agent}. Give a space of gymnasium.spaces."
        )
    return deepcopy(space)
