"""What one node knows of a snapshot."""

from copy import deepcopy
from dataclasses import dataclass, fields, replace

from scenarios.arrays import Complex, Index, Real
from scenarios.problem.definition import Problem


@dataclass(frozen=True, eq=False)
class Knowledge:
    """The arrays of a `Problem`, in its physical units, with the channels of B consecutive base stations.

    A coordinator has those of all base stations, and a base station its own. Nothing is checked or copied.
    """

    channel: Complex  #: (user, B, subcarrier, [user_antenna,] antenna)
    power_w: Real
    serving: Index
    schedule: Index
    weights: Real
    noise_w: Real
    antenna_power_w: Real | None = None
    sinr_target: Real | None = None
    rate_target: Real | None = None
    first: int = 0  #: the base station of channel[:, 0]

    @classmethod
    def of(cls, problem: Problem) -> "Knowledge":
        """All of a problem."""
        return cls(**{name: getattr(problem, name) for name in _ARRAYS})

    @property
    def held(self) -> slice:
        """Selects the B base stations from an array whose first axis is bs."""
        return slice(self.first, self.first + self.channel.shape[1])

    def station(self, index: int) -> "Knowledge":
        """What one base station knows."""
        return replace(self, channel=self.channel[:, index - self.first, None], first=index)

    def as_problem(self) -> Problem:
        """A copy for a user's code. It needs the channels of every base station."""
        return Problem(**{name: deepcopy(getattr(self, name)) for name in _ARRAYS})


_ARRAYS = [field.name for field in fields(Knowledge) if field.name != "first"]
