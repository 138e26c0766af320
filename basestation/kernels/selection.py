"""The slot kernel, called slot after slot. Each call starts where the last one ended.

THE ERROR OF CSI. Each entry of an estimate g_km may have an error with the variance ε_km. On average, every
watt of base station m then adds ε_km watts at user k, whatever the beam. No beam can null that, so in (1)

    σ²_k grows by Σ_m ε_km·(the power of m),   and A_m grows by Σ_k ε_km·q_k·I                      (16)

Two heuristics complete this. The powers and prices here are running means over past slots. And what a user's
own beam adds is signal, so ‖g‖² of the own link grows by ε, and only a share of that ε counts in (16).
"""

from collections.abc import Iterable
from copy import copy
from typing import NamedTuple

import numpy as np

from basestation.kernels import compiled, subspace
from basestation.kernels.antennas import BudgetMixture
from basestation.kernels.arguments import KernelRules, SlotProblem, SlotSolution
from basestation.tuning import Tuning
from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.problem.groups import Groups


class Choice(NamedTuple):
    """Users and beams for one slot."""

    schedule: Index  #: (bs, subcarrier, layer) the users chosen, or -1
    beams: Complex  #: (subcarrier, user, antenna) in √W; zero for a user who is not served
    price: Real  #: (subcarrier, user) the weighted rate, in nats, that a user loses per watt of interference

    def without(self, streams: Mask, senders: Index | None = None) -> "Choice":
        """With the `streams` (subcarrier, user) left out, and their power unspent.

        If helpers have beams too, `senders` names the user of each beam.
        """
        subcarrier = np.arange(len(streams))[:, None]
        schedule = np.where(streams[subcarrier, self.schedule], -1, self.schedule)
        is_left_out = streams if senders is None else streams[:, senders]
        return Choice(schedule, self.beams * ~is_left_out[..., None], self.price * ~streams)


class Selector:
    """Chooses for the base stations with budgets `power_w` (bs,), and for their users in `serving` (user,).

    One base station chooses its users afresh in each pass, which finds the most diversity. Several go on from
    their last prices, since agreeing on nulls afresh takes more than a slot should cost. A slot has `passes`
    passes. One base station takes more while λ is far from its value, and several do where one starts.

    A site has `sectors` equal shares of its layers, each for the users in one `sector`.
    """

    def __init__(
        self,
        serving: Index,
        power_w: Real,
        subcarriers: int,
        layers: int,
        passes: int = 1,
        groups: Groups | None = None,
        *,
        tuning: Tuning,
        sector: Index | None = None,
        sectors: int = 1,
    ) -> None:
        self._serving = serving
        self._cell = serving if sector is None else serving * sectors + sector
        self._room = np.full((subcarriers, len(power_w) * sectors), layers // sectors)
        self._power_w = power_w
        self._schedule_shape = (len(power_w), subcarriers, layers)
        self._unscaled = np.ones((subcarriers, len(serving)))
        self._passes = passes
        self._tuning = tuning
        self._rules = KernelRules(
            coordinated=len(power_w) > 1,
            least_profit=tuning.kernel_least_profit,
            greedy_share=tuning.kernel_greedy_share,
            offer_steps=tuning.kernel_offer_steps,
            multiplier_ratio=tuning.kernel_multiplier_ratio,
        )
        self._mixture = None if groups is None else BudgetMixture(groups, power_w, tuning)
        self._csi_error = _CsiError(serving, power_w, subcarriers, tuning)
        self._multiplier = np.zeros(len(power_w))  #: (bs,) λ of the next pass
        self._cold = frozenset(range(len(power_w)))  #: the base stations whose λ is yet to be found
        self._idle: frozenset[int] = frozenset()
        self._price = np.zeros((subcarriers, len(serving)))  #: (subcarrier, user) where a pass starts

    @property
    def antenna_price(self) -> Real:
        """(bs, antenna), or (bs, 1) where one budget is for all: the price of a watt."""
        return self._multiplier[:, None] if self._mixture is None else self._mixture.antenna_price

    def rest(self, idle: Iterable[int]) -> None:
        """Say which base stations have nothing to send. When they have again, their λ is of no use."""
        self._idle = frozenset(idle)
        self._cold |= self._idle

    def fork(self) -> "Selector":
        """One that goes on from here, and leaves this one as it is. No state is changed in place."""
        fork = copy(self)
        fork._mixture, fork._csi_error = copy(self._mixture), copy(self._csi_error)
        return fork

    def choose(
        self,
        gain: Complex,
        hears: Mask,
        weight: Real,
        noise_w: Real,
        leakage: Complex,
        variance: Real | None = None,
        least_sinr: Real | None = None,
        taken: Index | None = None,
    ) -> Choice:
        """`SlotProblem` describes the arguments. `variance` (user, bs, subcarrier) is ε of (16).

        `taken` (subcarrier, bs) counts the layers that are in other use.
        """
        users, _, subcarriers, antennas = gain.shape
        if users == 0 or len(self._idle) == len(self._power_w):
            nobody = np.full(self._schedule_shape, -1, np.int64)
            return Choice(nobody, np.zeros((subcarriers, users, antennas), np.complex128), 0 * self._price)
        problem = SlotProblem(
            # To numba a read-only array is another type.
            gain=gain if gain.flags.writeable else gain.copy(),
            hears=hears,
            serving=self._serving,
            cell=self._cell,
            room=self._room if taken is None else self._room - taken,
            weight=weight,
            noise=noise_w,
            leakage=leakage,
            least_sinr=np.zeros(users) if least_sinr is None else least_sinr,
            budget=self._power_w,
            own_scale=self._unscaled,
        )
        if variance is not None:
            problem = self._csi_error.added_to(problem, variance)
        if self._mixture is None:
            solution = self._first_stage(problem)
            beams = solution.beams
        else:
            problem = self._mixture.scaled(problem)
            solution = self._first_stage(problem)
            beams = self._mixture.second_stage(problem, solution)
        if variance is not None:
            self._csi_error.learn(beams, solution.price)
        price = np.empty((subcarriers, users))
        compiled.sums.where_served(price, beams, solution.price)
        return Choice(solution.schedule, beams, price)

    def _first_stage(self, problem: SlotProblem) -> SlotSolution:
        """The solution of this slot's last pass."""
        subcarriers = problem.gain.shape[2]
        tuning, coordinated, least_passes = self._tuning, self._rules.coordinated, self._passes
        if starting := self._cold - self._idle:
            self._cold = self._idle
            # The first guess is (7) for one user on each subcarrier, at a high SNR.
            largest_w = self._power_w.max() if self._power_w.any() else 1.0
            guess = problem.weight.mean() * subcarriers / largest_w
            self._multiplier = self._multiplier.copy()
            self._multiplier[list(starting)] = guess
            if coordinated:
                least_passes = tuning.kernel_most_passes
        for done in range(1, tuning.kernel_most_passes + 1):
            solution, surprise = self._one_pass(problem)
            self._multiplier = solution.multiplier
            if coordinated:
                self._price = solution.price
            if done >= least_passes and (coordinated or surprise < tuning.kernel_repeat_factor):
                break
        return solution

    def _one_pass(self, problem: SlotProblem) -> tuple[SlotSolution, float]:
        basis = None
        if subspace.is_worthwhile(problem):
            problem, basis = subspace.narrowed(problem, self._multiplier[0])
        users, _, subcarriers, antennas = problem.gain.shape
        solution = SlotSolution(
            multiplier=self._multiplier.copy(),
            price=self._price.copy(),
            schedule=np.empty(self._schedule_shape, np.int64),
            beams=np.zeros((subcarriers, users, antennas), np.complex128),
        )
        surprise = compiled.kernel.select(problem, self._rules, solution)
        if basis is not None:
            solution = solution._replace(beams=solution.beams @ basis.swapaxes(1, 2))
        return solution, surprise


class _CsiError:
    """The terms of (16), and the running means that they need."""

    def __init__(self, serving: Index, power_w: Real, subcarriers: int, tuning: Tuning) -> None:
        self._serving = serving
        self._smoothing = tuning.kernel_error_smoothing
        self._own_share = tuning.kernel_own_error_share
        #: (bs, subcarrier)
        self._mean_power_w = np.repeat(power_w[:, None] / subcarriers, subcarriers, axis=1)
        self._mean_price = np.zeros((subcarriers, len(serving)))  #: (subcarrier, user)

    def added_to(self, problem: SlotProblem, variance: Real) -> SlotProblem:
        """The problem that allows for errors with the `variance` (user, bs, subcarrier)."""
        noise, leakage = problem.noise.copy(), problem.leakage.copy()
        own_scale = np.empty(noise.shape)
        terms = np.ascontiguousarray(variance), self._own_share, self._mean_power_w, self._mean_price
        compiled.error_terms.add_error(own_scale, noise, leakage, problem.gain, self._serving, *terms)
        return problem._replace(own_scale=own_scale, noise=noise, leakage=leakage)

    def learn(self, beams: Complex, price: Real) -> None:
        """Take in a slot's beams (subcarrier, user, antenna) and prices (subcarrier, user)."""
        # A fork shares the old ones.
        means = self._mean_power_w, self._mean_price = self._mean_power_w.copy(), self._mean_price.copy()
        compiled.error_terms.move_means(*means, beams, price, self._serving, self._smoothing)
