"""The updates that nodes send each other over time.

An update's `round` is the slot in which the channels behind it were sensed, so a receiver knows its age.
A `served` field has one bit per subcarrier and user, and the arrays beside it cover the bits that are set.
An idle node sends the same kinds with no fields. See `node`.
"""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul.messages import Typed
from backhaul.quantise import Numbers, as_received
from basestation.slots.layout import Layout
from scenarios.arrays import Complex, Mask, Real


@dataclass
class CsiUpdate(Typed, kind="csi", bits="csi_bits"):
    channel: Numbers  #: (user, subcarrier, antenna) towards the sender's and its neighbours' users
    weights: Numbers  #: (own user,)
    #: (user,) from a predictor: the variance of each entry's error, as a share of the large-scale gain
    error_share: Numbers | None = None
    waiting: bytes | None = None  #: a bit for each own user who has data, unless all have
    turn: int | None = None  #: under `iterative`, that of the precoders which the next two report on
    signal: Numbers | None = None  #: (stream,)
    interference: Numbers | None = None  #: (stream,) in watts, without noise
    offers: bytes | None = None  #: (own user, helper) who will have the user's data when the answer arrives
    received: list[int] | None = None  #: of each station whose users it helps, the round of the newest `Data`


@dataclass
class PrecoderUpdate(Typed, kind="precoders", bits="precoder_bits"):
    turn: int  #: counts the coordinator's plans
    served: bytes  #: of the receiver's senders
    beams: Numbers  #: (stream, antenna) in √W
    others: Numbers | None = None  #: what helpers add to each own stream, at the own users of its subcarrier
    #: For each helper of the receiver: that station, the round of its upload, and its `received`.
    receipts: list[list[int]] | None = None


@dataclass
class InterferenceUpdate(Typed, kind="interference", bits="term_bits"):
    turn: int
    power: Numbers  #: (subcarrier, the receiver's user) in watts


@dataclass
class PlanUpdate(Typed, kind="plan", bits="term_bits"):
    turn: int
    served: bytes  #: the schedule, of the receiver's and its neighbours' users
    price: Numbers  #: (stream,) which has the user's weight in it
    interference: Numbers  #: (subcarrier, own user) noise plus other cells' interference, in watts
    lost: list[int] | None = None  #: the base stations that the plan leaves out
    # For streams that are sent jointly. See `joint_step`.
    joint: bytes | None = None  #: (subcarrier, the receiver's senders)
    pull: Numbers | None = None  #: (joint stream,)
    others: Numbers | None = None  #: for each joint stream, the amplitude at each of its `listeners`
    watt_price: Numbers | None = None  #: (antenna,), or (1,) if it is the same for all
    last_slot: int | None = None  #: after which all base stations stop sending those streams
    receipts: list[list[int]] | None = None  #: as in `PrecoderUpdate`

    def price_by_user(self, layout: Layout, index: int) -> Real:
        """(subcarrier, user) for that receiver. The users of whom it is not told have 0."""
        price, places = np.zeros((layout.subcarriers, len(layout.serving))), layout.shared_places[index]
        price.put(places[as_mask(self.served, places.shape)], as_received(self.price))
        return price


@dataclass
class PriceUpdate(Typed, kind="update", bits="term_bits"):
    served: bytes  #: of the sender's users
    price: Numbers  #: (stream,) which has the user's weight in it


@dataclass
class Data(Typed):
    """The header of users' data: for each user, a range of its bytes. No later message replaces it."""

    users: list[int]
    first: list[int]
    end: list[int]

    @property
    def size_bytes(self) -> int:
        """That of the data."""
        return sum(self.end) - sum(self.first)


def as_bits(served: Mask) -> bytes:
    """The `served` field of a mask."""
    return np.packbits(served).tobytes()


def as_mask(bits: bytes, shape: tuple[int, ...]) -> Mask:
    """The inverse of `as_bits`."""
    return np.unpackbits(np.frombuffer(bits, np.uint8), count=prod(shape)).reshape(shape).view(np.bool_)


def served_by(beams: Complex) -> Mask:
    """(subcarrier, user) the users whose beam in (subcarrier, user, antenna) has power."""
    return np.asarray(beams.any(axis=-1))


def spread(served: bytes, sent: Numbers, shape: tuple[int, int]) -> NDArray[Any]:
    """(*shape, ...) what a message has where `served` has a bit, and zeros elsewhere."""
    values = as_received(sent)
    full = np.zeros((*shape, *values.shape[1:]), values.dtype)
    full[as_mask(served, shape)] = values
    return full
