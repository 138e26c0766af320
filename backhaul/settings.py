"""The scenario's [backhaul] table and its [[faults]].

The link presets follow 3GPP TR 36.932, "Scenarios and requirements for small cell enhancements for E-UTRA and
E-UTRAN".
"""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from backhaul.quantise import MAX_BITS

Preset = Literal["ideal", "fiber1", "fiber2", "fiber3", "dsl", "cable", "wireless"]

#: One-way latency in ms and rate in Mb/s: the middle and the low end of the ranges in 3GPP TR 36.932.
PRESETS: dict[Preset, tuple[float, float]] = {
    "ideal": (0.0025, 10_000.0),
    "fiber1": (20.0, 10.0),
    "fiber2": (7.5, 100.0),
    "fiber3": (3.5, 50.0),
    "dsl": (37.5, 10.0),
    "cable": (30.0, 10.0),
    "wireless": (20.0, 10.0),
}

Milliseconds = Annotated[float, Field(ge=0, le=1e9)]
Bits = Annotated[int, Field(ge=1, le=MAX_BITS)]


def nanoseconds(milliseconds: float) -> int:
    """Simulated time is whole nanoseconds."""
    return round(milliseconds * 1e6)


class _StrictTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class LinkSettings(_StrictTable):
    """What may differ from link to link."""

    link: Preset | None = None
    """A type of link from 3GPP TR 36.932, which sets the latency and the rate. The next keys override it.
    Default `fiber2`."""
    latency_ms: Milliseconds | None = None
    """The one-way latency of a link."""
    rate_mbps: float | None = Field(None, ge=1e-6)
    """The rate of a link in each direction."""
    jitter_ms: Milliseconds | None = None
    """The largest extra delay of a transmission. Delays are uniformly distributed, and transmissions keep
    their order. Default 0."""
    loss: float | None = Field(None, ge=0, lt=1)
    """The probability that a transmission is lost. Default 0."""

    def over(self, base: "LinkSettings") -> dict[str, Any]:
        """All five keys: this table's, then its preset's, then those of `base`."""
        keys = {key: getattr(base, key) for key in LinkSettings.model_fields}
        if self.link is not None:
            keys["latency_ms"], keys["rate_mbps"] = PRESETS[self.link]
        return keys | {key: value for key in keys if (value := getattr(self, key)) is not None}


class ListedLink(LinkSettings):
    """One link of a listed topology. Keys left out are those of [backhaul]."""

    between: tuple[str, str]
    """Its two ends: `bs0`, `bs1`, ..., `coordinator`, or `hub`, which only forwards."""

    @model_validator(mode="before")
    @classmethod
    def _bare_pair(cls, value: Any) -> Any:
        return {"between": value} if isinstance(value, list | tuple) else value


class BackhaulSettings(LinkSettings):
    """The links, what crosses them, and how long the run may take."""

    topology: Literal["mesh", "star", "ring"] | list[ListedLink] = "mesh"
    """`mesh`, `star`, `ring`, or a list such as `[{between = ["bs0", "coordinator"], link = "dsl"}]`."""
    within_site: Preset | None = None
    """The type of the links between the sectors of one site, which no other key changes. They do not count as
    backhaul load. Default: they are as any other link."""
    csi_bits: Bits | None = None
    """Bits per real number of the CSI that base stations send. Default: float64, without quantisation."""
    precoder_bits: Bits | None = None
    """Bits per real number of precoders. Default: float64."""
    term_bits: Bits | None = None
    """Bits per real number of signal, interference and price terms, and of the plans of `guided`. Default:
    float64."""
    deadline_ms: Milliseconds | None = None
    """End the run at this simulated time, with the precoders that each base station then has."""
    compute: Literal["none", "fixed", "measured"] | None = None
    """How much simulated time computing takes. Default: `fixed` if `compute_ms` is given, else `none`."""
    compute_ms: Milliseconds | None = None
    """The computing time per iteration, for `compute = "fixed"`."""
    header_bytes: int = Field(66, ge=0, le=10**6)
    """Header bytes per segment, for SCTP, IPv4 and Ethernet."""
    segment_bytes: int = Field(1452, ge=1)
    """The largest payload per segment."""
    max_retransmissions: int = Field(10, ge=0, le=1000)
    """How many times a link retransmits a message before it drops the message."""
    acknowledge: bool = False
    """Acknowledge on every link, not only where transmissions can be lost."""
    timeout_ms: Annotated[Milliseconds, Field(ge=1e-6)] | None = None
    """The longest time that a message is expected to take, from which the nodes' time-outs follow. Default:
    longer than all its retransmissions."""

    @model_validator(mode="after")
    def _compute_agrees(self) -> Self:
        if self.compute == "fixed" and self.compute_ms is None:
            raise ValueError('compute = "fixed" needs compute_ms. Add it')
        if self.compute in ("none", "measured") and self.compute_ms is not None:
            raise ValueError(f'compute = "{self.compute}" does not use compute_ms. Leave one out')
        return self

    def resolved(self) -> Self:
        """With the preset's values and the other defaults filled in."""
        compute = self.compute or ("none" if self.compute_ms is None else "fixed")
        return self.model_copy(update={**self.over(_DEFAULT_LINK), "compute": compute})

    @property
    def compute_ns(self) -> int | None:
        """The charge for one iteration, or None for the measured time."""
        return None if self.compute == "measured" else nanoseconds(self.compute_ms or 0)


_DEFAULT_LINK = LinkSettings(**LinkSettings(link="fiber2").over(LinkSettings(jitter_ms=0, loss=0)))


class Fault(_StrictTable):
    """Something that breaks. The other nodes learn of it only by time-outs."""

    kind: Literal["crash", "partition"]
    """`crash`: a node stops, and keeps transmitting its last precoders. `partition`: links are cut."""
    node: str | None = None
    """The node that crashes, or all of whose links are cut."""
    between: tuple[str, str] | None = None
    """For a partition, in place of `node`: the two ends of one link."""
    at_ms: Milliseconds = 0.0
    """The simulated time at which the fault begins."""
    until_ms: Milliseconds | None = None
    """The simulated time at which the fault ends. Default: never."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.kind == "crash" and (self.node is None or self.between is not None):
            raise ValueError('a crash takes a node, such as node = "bs1", and no `between`')
        if (self.node is None) == (self.between is None):
            raise ValueError('a partition takes either node = "bs1" or between = ["bs0", "bs1"]')
        if self.until_ms is not None and self.until_ms <= self.at_ms:
            raise ValueError("until_ms must be later than at_ms")
        return self
