"""`beamhaul.Algorithm`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from beamhaul.errors import InputError
from scenarios.normalised.streams import Goal

#: Each form, and the arguments that it gets before its options.
FORMS = {
    "central": ("problem",),
    "step": ("problem", "precoders", "signal", "interference_w"),
    "peer": ("station",),
    "alone": ("station",),
    "slot": ("station",),
}


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """Your own algorithm, in one or more forms. Each form is a function for the protocols named below.

    A function that is given without this class is the form `central`. Precoders are in √W. Any further
    parameters of a function are its options, which `algorithm.options` sets.

    Args:
        central: `f(problem)` returns precoders, or yields them once per iteration. Their shape is (bs,
            subcarrier, layer, antenna), or that of `Result.user_precoders`. For the protocol `one-shot`.
        step: `f(problem, precoders, signal, interference_w)` returns the next precoders. Base stations report
            the signal and the interference plus noise, each (bs, subcarrier, layer). For `iterative`.
        peer: `f(station)` is the program of each base station, and gets a `Station`. There is no
            coordinator. For `peer`.
        alone: `f(station)` returns one base station's precoders (subcarrier, layer, antenna), and sends no
            message. For `none`.
        slot: `f(station)` gets a `SlotStation` at the start of every slot, may send and read messages, and
            returns precoders (subcarrier, own user, antenna). For `peer` and `none` over time.
        goal: "rate" to maximise the weighted sum rate within the power budgets, or "power" to minimise the
            power that meets `problem.sinr_target`.
        max_iterations: the default of `algorithm.max_iterations`. Without it, that is 200, or 10,000 if there
            is only a `peer` form.
        tolerance: the default of `algorithm.tolerance`.
        message_bytes: the size of the largest message between two peers, from which the time-outs follow.
            Default: 1 MiB more than four times the size of a base station's CSI.

    Examples:
        Maximum ratio transmission (MRT) with equal power, for a schedule with no empty layer:

        >>> import numpy as np
        >>> import beamhaul
        >>> def matched(station):
        ...     users = station.schedule[station.index]  # subcarrier, layer
        ...     beams = station.channel[users, np.arange(len(users))[:, None]].conj()
        ...     beams /= np.linalg.norm(beams, axis=-1, keepdims=True)
        ...     return beams * np.sqrt(station.power_w / users.size)
        >>> mine = beamhaul.run("rayleigh", algorithm=beamhaul.Algorithm(alone=matched), engine="local")
        >>> built_in = beamhaul.run("rayleigh", algorithm="mrt", engine="local")
        >>> np.allclose(mine.precoders, built_in.precoders)
        True
    """

    central: Callable[..., Any] | None = None
    step: Callable[..., Any] | None = None
    peer: Callable[..., Any] | None = None
    alone: Callable[..., Any] | None = None
    slot: Callable[..., Any] | None = None
    goal: Goal = "rate"
    max_iterations: int | None = None
    tolerance: float = 0.01
    message_bytes: int | None = None

    def __post_init__(self) -> None:
        if not self.forms():
            raise InputError(f"Algorithm: has no form. Give a function as one of: {', '.join(FORMS)}.")
        for form, function in self.forms().items():
            if not callable(function):
                raise InputError(
                    f"Algorithm({form}=): is a {type(function).__name__}. Give the function, without a call."
                )
        if self.goal not in ("rate", "power"):
            raise InputError(f'Algorithm(goal=): is {self.goal!r}. Give "rate" or "power".')
        for key in ("max_iterations", "message_bytes"):
            if (count := getattr(self, key)) is not None and not (type(count) is int and count > 0):
                raise InputError(f"Algorithm({key}=): is {count!r}. Give a whole number, at least 1.")
        if not (isinstance(self.tolerance, int | float) and 0 <= self.tolerance < float("inf")):
            raise InputError(f"Algorithm(tolerance=): is {self.tolerance!r}. Give a number, at least 0.")

    def forms(self) -> dict[str, Callable[..., Any]]:
        """The functions that were given, by form."""
        return {form: function for form in FORMS if (function := getattr(self, form)) is not None}
