"""The scenario's [algorithm] table, which stations and the coordinator both read."""

from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from basestation.tuning import Tuning
from scenarios.normalised.streams import Goal
from scenarios.settings import Decibels, Settings

ProtocolName = Literal["iterative", "one-shot", "peer", "none", "guided", "ideal"]


class AlgorithmSettings(Settings):
    """Which algorithm runs, how, and when it stops. Nodes get it with the algorithm's defaults filled in."""

    name: str = "spca"
    """The algorithm: a built-in one, or your own as `FILE.py:FUNCTION` or `MODULE:FUNCTION`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The keyword arguments of your own algorithm. Their names keep their letter case."""
    protocol: ProtocolName | None = None
    """How nodes cooperate. Each algorithm has its default. `guided` and `ideal` need `time.slots`."""
    neighbours: NonNegativeInt | Literal["site"] | None = None
    """Each base station coordinates with this many others, and with any that choose it. With `site` it
    coordinates only within its site. With `cluster = "site"` it counts sites. Default: all."""
    cluster: PositiveInt | Literal["all", "site", "file"] = 1
    """Who sends a user's streams. 1 is its serving station alone. A larger number adds the next strongest by
    large-scale gain, or else by mean power, and `all` adds every one. `site` makes each site one node, whose
    sectors send jointly. `file` takes the problem's array `cluster`."""
    solver: Literal["auto", "ecos", "clarabel", "structured"] = "auto"
    """The solver of the convex subproblems, for algorithms that have them: the structured solver, or the
    conic solver ECOS or Clarabel."""
    method: int = Field(2, ge=1, le=2)
    """For `spca`: 1 is the paper's geometric mean, 2 its tree of hyperbolic constraints."""
    epsilon: float = Field(0.0, ge=0)
    """For `spca`: the paper's floor on SINR. It binds the streams that start at or above it."""
    max_iterations: int | None = Field(None, ge=1, le=1_000_000)
    """The largest number of iterations. Each algorithm has its default."""
    tolerance: float | None = Field(None, ge=0)
    """Stop when the weighted sum rate changes by at most this much; 0 runs every iteration. For `bb` it is
    the absolute gap, and for power minimisation the relative residual. Each algorithm has its default."""
    gap: float = Field(0.005, ge=0)
    """For `global`: stop when upper_bound / rate - 1 is at most this."""
    time_limit_s: float | None = Field(None, gt=0)
    """Stop a coordinator after it has solved for this much wall-clock time. Only `global` and `bb` have a
    default."""
    sinr_target_db: Decibels | list[Decibels] | None = None
    """For power minimisation: the SINR target of every stream, as one value or one per user. Default: the
    targets in the file, otherwise the SINRs that `spca` reaches."""
    rate_target: NonNegativeFloat | list[NonNegativeFloat] | None = None
    """For `power-rates`: the rate target in bit/s/Hz, summed over subcarriers, as one value or one per user.
    Default: the targets in the file."""
    enforce_budget: bool = False
    """For power minimisation: keep to the base stations' budgets rather than report which are exceeded."""
    water_filling: bool = False
    """For `mrt`, `zf`, `slnr`, `cell-zf` and `rzf`: allocate each base station's power by water-filling
    instead of equally."""
    start: Literal["mrt", "zf", "slnr", "random", "file"] = "mrt"
    """The starting precoders of an iterative sum-rate method. `file` takes the problem file's `precoders`."""
    probe: bool = True
    """After a sum-rate run, search briefly for better precoders nearby, and warn if their rate is over 5 %
    higher."""
    frozen: list[NonNegativeInt] = Field(default_factory=list)
    """For `spca` and `spca-fast`: base stations that keep their starting precoders."""
    tuning: Tuning | None = None
    """Over time: the constants of the schemes, for a study of how much they matter. A `..._smoothing` is the
    share of the newest value in a running mean."""

    @property
    def has_helpers(self) -> bool:
        """Whether streams are sent by several nodes, which then need the users' data."""
        return self.cluster not in (1, "site")

    def budgets_bind(self, goal: Goal) -> bool:
        """Whether an algorithm with that goal must keep to the budgets."""
        return goal == "rate" or self.enforce_budget
