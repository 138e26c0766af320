"""Users and beams for the whole network, from the channels and weights that are known."""

import numpy as np

from backhaul.node import Node
from basestation.kernels.selection import Choice, Selector
from basestation.slots.layout import Layout
from basestation.slots.link_adaptation import LEAST_SINR
from coordinator.driver import Iterates, Task, drive
from scenarios.arrays import Complex, Mask, Real, squared
from scenarios.normalised.streams import Streams
from scenarios.problem import Problem
from scenarios.problem.schedule import by_user


class Planner:
    """The slot kernel chooses the users. Its beams stand, unless an algorithm's `form` designs others.

    `hears` (user, bs) says which channels it is ever told. The others stay zero.
    """

    def __init__(self, layout: Layout, form: Iterates | None, hears: Mask, passes: int = 1) -> None:
        users, cells = hears.shape
        self.channel = np.zeros((users, cells, layout.subcarriers, layout.antennas), np.complex128)
        self.weights = np.zeros(users)
        #: (user,) the SINR that a block needs. Only base stations know their users' offsets.
        self.least_sinr = np.full(users, LEAST_SINR if layout.time.link_adaptation == "nr" else 0.0)
        self.known = np.ones(cells, np.bool_)  #: (bs,) those that take part
        self.turn = 0  #: how many plans it has made
        self._layout = layout
        self._form = form
        self._hears = hears
        self._selector = Selector(
            layout.serving,
            layout.power_w,
            layout.subcarriers,
            layout.layers,
            passes,
            layout.groups,
            tuning=layout.tuning,
        )

    @property
    def noise_w(self) -> Real:
        """(user,) with the long-term mean of the interference whose channels it does not know."""
        layout = self._layout
        unknown = layout.mean_gain * ~(self._hears & self.known)
        result: Real = layout.noise_w + unknown @ layout.power_w / layout.subcarriers
        return result

    def select(self, node: Node, drift: Real | None = None) -> Choice:
        """The kernel's choice. `drift` (user, bs, subcarrier) is the variance of changes to come."""
        layout, hears = self._layout, self._hears & self.known
        cells, antennas = len(self.known), layout.antennas
        weight = np.tile(self.weights * self.known[layout.serving], (layout.subcarriers, 1))
        imposed = layout.imposed(self.turn)
        if imposed is not None:
            weight *= layout.eligible(imposed)
        errors = [it * hears[..., None] for it in (layout.error_variance, drift) if it is not None]
        noise_w = np.tile(self.noise_w, (layout.subcarriers, 1))
        leakage = np.zeros((cells, layout.subcarriers, antennas, antennas), np.complex128)
        with node.computing():
            variance = np.sum(errors, axis=0) if errors else None
            choice = self._selector.choose(
                self.channel, hears, weight, noise_w, leakage, variance, self.least_sinr
            )
        self.turn += 1
        if imposed is None:
            return choice
        return choice._replace(schedule=np.where(self.known[:, None, None], imposed, -1))

    def plan(self, node: Node, drift: Real | None = None) -> Complex:
        """(subcarrier, user, antenna) beams in √W."""
        choice = self.select(node, drift)
        if self._form is None:
            return choice.beams
        problem, task = self.pose(node, choice)
        iterates, status = drive(self._form, task, "rate"), None
        while status is None:
            with node.computing():
                iterate = next(iterates)
            status = iterate.status
        if status == "solver_failed":
            node.observe("failed")
        return physical(problem, task.streams, iterate.beams)

    def pose(self, node: Node, choice: Choice) -> tuple[Problem, Task]:
        """The snapshot of the users chosen, as a centralised algorithm takes it."""
        layout = self._layout
        problem = Problem(
            self.channel, layout.power_w, serving=layout.serving, schedule=choice.schedule,
            weights=self.weights, noise_w=self.noise_w, antenna_power_w=layout.antenna_power_w,
        )  # fmt: skip
        node.watch.restart()
        return problem, Task(layout.as_streams(problem, None), layout.agreement.settings, node.watch)

    def outcome(self, beams: Complex) -> Real:
        """(3, subcarrier, user) in watts: signal, the own cell's interference, and the rest with noise."""
        from basestation.kernels.reception import received

        power = received(self.channel, self._layout.serving, beams)
        power[2] += self.noise_w
        if (variance := self._layout.error_variance) is not None:
            # No beam can null what passes through the error of an estimate.
            own = self._layout.serving[:, None] == np.arange(len(self.known))
            unsteered_w = variance * (squared(beams).sum(-1) @ own).T
            power[1] += np.einsum("ubn,ub->nu", unsteered_w, own)
            power[2] += np.einsum("ubn,ub->nu", unsteered_w, self._hears & ~own)
        return power


def physical(problem: Problem, streams: Streams, beams: Complex) -> Complex:
    """An algorithm's beams (bs, subcarrier, layer, antenna) as (subcarrier, user, antenna) in √W."""
    return by_user(problem.schedule, streams.into_budget(beams) * streams.amplitude, len(problem.serving))
