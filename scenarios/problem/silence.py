"""Why a problem gives some or all of its users no rate, whatever the algorithm."""

import numpy as np

from scenarios.arrays import Real
from scenarios.problem import Problem


def cause_of_silence(problem: Problem, gains: Real) -> str | None:
    """A warning that names the cause, if there is one. A station that is switched off on purpose is none.

    `gains` (user, bs) are the channel's power gains or, for a trace, their means over its slots.
    """
    if not gains.any():
        return (
            "The channel is zero on every link, so every rate is 0. Check that it was saved after it was "
            "computed, and that the right array and indices are read."
        )
    if not problem.power_w[problem.serving].any():
        return (
            "Every base station that serves a user has a budget of 0 W, so every rate is 0. Raise the "
            "budgets."
        )
    if not problem.weights.any():
        return "Every user has weight 0, so the weighted sum rate is 0. Give some users a positive weight."
    deaf = np.flatnonzero(gains[np.arange(len(gains)), problem.serving] == 0)
    if deaf.size:
        return (
            f"The channel from their own base station is zero for {deaf.size} of {len(gains)} users, such "
            f"as user {deaf[0]}, so their rate is 0. Leave out users that have no path, or check `serving`."
        )
    return None
