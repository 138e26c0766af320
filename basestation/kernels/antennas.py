"""Budgets for groups of antennas in the slot kernel.

Group i keeps its budget if its load Σ_t cost_it·power_t is at most 1. Take a *mixture* of the groups, with
shares μ_i that add up to 1. Beams that keep every budget then also keep

    Σ_t b_t·power_t ≤ P,   where b_t = P·Σ_i μ_i·cost_it                                            (17)

This is one plain budget for the beams √b_t·f_t, on the channels g_t / √b_t. The first stage chooses users and
prices under it. The second stage, `group_kernel`, forms their beams under every budget. The best shares are
proportional to that stage's multipliers, which are not known in advance. As a heuristic, the shares follow
the multipliers of past slots.
"""

import numpy as np

from basestation.kernels import compiled
from basestation.kernels.arguments import SlotProblem, SlotSolution
from basestation.tuning import Tuning
from scenarios.arrays import Complex, Real, ratio
from scenarios.problem.groups import Groups


class BudgetMixture:
    """For base stations with `groups` and `power_w` (bs,), both in watts."""

    def __init__(self, groups: Groups, power_w: Real, tuning: Tuning) -> None:
        self.antenna_price = np.zeros(groups.usable.shape)  #: (bs, antenna) of a watt, in the last slot
        self._groups = groups
        self._power_w = np.where(power_w > 0, power_w, 1.0)
        self._tuning = tuning
        self._has_budget = groups.cost.any(axis=2)  #: (bs, group)
        self._even_shares = self._has_budget / self._has_budget.sum(axis=1, keepdims=True)
        self._set_shares(self._even_shares)

    def _set_shares(self, shares: Real) -> None:
        self._shares = shares  #: (bs, group) μ
        #: (bs, antenna) b of (17)
        self._antenna_weight: Real = np.einsum("b,bg,bgt->bt", self._power_w, shares, self._groups.cost)
        self._scale: Real = self._groups.usable / np.sqrt(self._antenna_weight)

    def scaled(self, problem: SlotProblem) -> SlotProblem:
        """The problem in which (17) is the plain budget."""
        problem, scale = problem.with_scale_applied(), self._scale[:, None]  # (bs, 1, antenna)
        return problem._replace(
            gain=problem.gain * scale, leakage=problem.leakage * (scale[..., :, None] * scale[..., None, :])
        )

    def second_stage(self, scaled: SlotProblem, first: SlotSolution) -> Complex:
        """(subcarrier, user, antenna) precoders in √W within every budget. The shares then move."""
        # λ on (17) is the same as the multiplier λ·P·μ_i on each group.
        multiplier = (first.multiplier * self._power_w)[:, None] * self._shares
        beams = np.zeros_like(first.beams)
        compiled.group_kernel.keep_to_groups(
            scaled, first, self._groups.cost / self._antenna_weight[:, None], multiplier, beams
        )
        beams *= self._scale[scaled.serving]
        self.antenna_price = np.einsum("bg,bgt->bt", multiplier, self._groups.cost)
        self._follow(multiplier * self._has_budget)
        return beams

    def _follow(self, multiplier: Real) -> None:
        """Move the shares towards one slot's multipliers (bs, group)."""
        newest = ratio(multiplier, multiplier.sum(axis=1, keepdims=True))
        newest += self._tuning.kernel_even_budget_weight * self._even_shares
        newest /= newest.sum(axis=1, keepdims=True)
        self._set_shares(self._shares + self._tuning.kernel_budget_smoothing * (newest - self._shares))
