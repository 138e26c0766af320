"""What base stations and the coordinator tell each other. Arrays cover the scheduled streams alone.

They are in the units of `Streams`, which suit a quantiser: channels and terms over the user's noise, and
beams over the root of the budget. For users with R antennas, CSI is (user, R, antenna), a signal (stream, R),
and interference (user, R²).
"""

from dataclasses import dataclass

from backhaul.messages import Typed
from backhaul.quantise import Numbers


@dataclass
class Csi(Typed, bits="csi_bits"):
    gain: Numbers  #: (stream, antenna) from the sender to the user of every stream in its neighbourhood
    holding: int | None = None  #: in answer to a probe, the round whose precoders the sender holds


@dataclass
class Precoders(Typed, bits="precoder_bits"):
    beams: Numbers  #: (stream, antenna)
    iteration: int | None = None  #: that of the algorithm, where it is not the round
    lost: list[int] | None = None  #: the base stations not to wait for


@dataclass
class Interference(Typed, bits="term_bits"):
    power: Numbers  #: (stream,) what the sender causes at the receiver's users


@dataclass
class Report(Typed, bits="term_bits"):
    signal: Numbers | None = None  #: (stream,); a report without terms says only that the precoders arrived
    interference: Numbers | None = None  #: (stream,) without noise


class Probe(Typed):
    """Asks a lost base station for its CSI."""


@dataclass
class Stop(Typed):
    keep: int  #: the round whose precoders to end on
