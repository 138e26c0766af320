"""What base stations put on the air."""

from typing import NamedTuple

from scenarios.arrays import Complex, Index


class Transmission(NamedTuple):
    """The precoders of all base stations at one moment, and whom they are for.

    The j-th layer that names a user at a base station carries that user's j-th stream. So base stations send
    one stream together by each naming its user. The serving station must be among them, but may give the
    stream no power.
    """

    schedule: Index  #: (bs, subcarrier, layer) the user, or -1
    precoders: Complex  #: (bs, subcarrier, layer, antenna) in √W
