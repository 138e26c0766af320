"""What base stations put on the air."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Complex, Index
from scenarios.problem.schedule import by_layer, schedule_of


class Transmission(NamedTuple):
    """The precoders of all base stations at one moment, and whom they are for.

    The j-th layer that names a user at a base station carries that user's j-th stream. So base stations send
    one stream together by each naming its user. The serving station must be among them, but may give the
    stream no power.
    """

    schedule: Index  #: (bs, subcarrier, layer) the user, or -1
    precoders: Complex  #: (bs, subcarrier, layer, antenna) in √W

    @classmethod
    def of_users(cls, precoders: Complex, serving: Index, cells: int) -> "Transmission":
        """From each user's precoder (subcarrier, user, antenna). A user with zeros gets no layer."""
        schedule = schedule_of(np.vecdot(precoders, precoders).real > 0, serving, cells)
        return cls(schedule, by_layer(schedule, precoders))
