"""Protocol messages and their msgpack encoding."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import msgpack
import numpy as np

from backhaul.quantise import Quantised

#: Names to arrays, quantised arrays, or plain numbers, strings and lists.
Body = Mapping[str, Any]

MAX_AXES = 8  # of an array in a message
#: These bound the memory of `sharing_decoder`.
_MOST_SHARED_BYTES, _SHARED_PER_NODE = 2048, 16
_ARRAY, _QUANTISED = 1, 2
_DTYPES = {"f": np.dtype("<f8"), "c": np.dtype("<c16"), "i": np.dtype("<i8"), "b": np.dtype("?")}


class DecodeError(ValueError):
    """Bytes that are not a message."""


class Message(NamedTuple):
    """What one node tells another. Who sent it, and to whom, is in the link's headers."""

    kind: str
    round: int
    body: Body


@dataclass
class Typed:
    """A message with named fields. A field that is None does not travel."""

    kind: ClassVar[str]  #: its name in the log. Default: that of the class
    bits: ClassVar[str | None]  #: the key of [backhaul] that quantises its arrays
    round: int

    def __init_subclass__(cls, kind: str | None = None, bits: str | None = None) -> None:
        cls.kind, cls.bits = kind or cls.__name__.lower(), bits

    @property
    def body(self) -> Body:
        """The fields that travel."""
        return {name: value for name, value in vars(self).items() if name != "round" and value is not None}


def pack(value: object) -> bytes:
    """msgpack, extended to arrays, quantised or not."""
    packed: bytes = msgpack.packb(value, default=_pack_extension)
    return packed


def unpack(data: bytes) -> Any:
    """The inverse of `pack`, with quantised arrays decoded. Raises only DecodeError."""
    try:
        return msgpack.unpackb(data, ext_hook=_unpack_extension)
    except (ValueError, TypeError, KeyError, OverflowError, msgpack.UnpackException) as error:
        raise DecodeError(f"malformed msgpack: {error!r}") from error


def encode(message: Message | Typed) -> bytes:
    """The payload that crosses the backhaul."""
    return pack([message.kind, message.round, message.body])


def decode(payload: bytes) -> Message:
    """The inverse of `encode`. Raises only DecodeError."""
    match unpack(payload):
        case [str(kind), int(round_), dict(body)]:
            return Message(kind, round_, body)
    raise DecodeError("a message is a kind, a round and a body")


def sharing_decoder(nodes: int) -> Callable[[bytes], Message]:
    """`decode` for the nodes of one process: a small payload that several receive is decoded once.

    They share its body, so its arrays are read-only.
    """

    @lru_cache(_SHARED_PER_NODE * nodes)
    def shared(payload: bytes) -> Message:
        message = decode(payload)
        for value in message.body.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        return message

    return lambda payload: shared(payload) if len(payload) <= _MOST_SHARED_BYTES else decode(payload)


def _pack_extension(value: object) -> object:
    if isinstance(value, np.ndarray):
        data = value.astype(_DTYPES[value.dtype.kind], copy=False).tobytes()
        return msgpack.ExtType(_ARRAY, msgpack.packb([value.dtype.kind, value.shape, data]))
    if isinstance(value, Quantised):
        fields = [value.is_complex, value.shape, value.bits, value.block, value.data]
        return msgpack.ExtType(_QUANTISED, msgpack.packb(fields))
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a message cannot carry {type(value).__name__}")


def _unpack_extension(code: int, data: bytes) -> object:
    match code, msgpack.unpackb(data):
        case 1, [str(kind), list(shape), bytes(raw)] if _is_shape(shape):
            # The copy is aligned and writable, like an array that never travelled.
            return np.frombuffer(raw, _DTYPES[kind]).reshape(shape).copy()
        case 2, [bool(is_complex), list(shape), int(bits), int(block), bytes(raw)] if _is_shape(shape):
            return Quantised(tuple(shape), is_complex, bits, block, raw).values()
    raise ValueError(f"malformed extension {code}")


def _is_shape(shape: list[object]) -> bool:
    return len(shape) <= MAX_AXES and all(type(length) is int and length >= 0 for length in shape)
