"""The scenario's [time] table."""

from typing import Literal

from pydantic import Field

from scenarios.settings import Settings

MAX_SLOTS = 100_000_000


class TimeSettings(Settings):
    """With `slots`, a scenario runs slot by slot. Without it, it is one snapshot."""

    slots: int | None = Field(None, ge=1, le=MAX_SLOTS)
    """How many slots to run. Default for a file with a `slot` axis: its length."""
    slot_ms: float = Field(1.0, ge=1e-3, le=1e4)
    """The length of a slot."""
    warm_up_slots: int | None = Field(None, ge=0)
    """The number of first slots that are not counted in the throughput. Default: a fifth of the slots."""
    scheduler: Literal["proportional-fair", "round-robin", "max-rate", "fixed"] = "proportional-fair"
    """How users are chosen. `fixed` keeps the drop's schedule and weights."""
    fairness_window_slots: int = Field(100, ge=1, le=MAX_SLOTS)
    """For `proportional-fair`: the time constant of each user's average rate."""
    sounding_period_slots: int = Field(1, ge=1, le=10_000)
    """Users send pilots in slot 0, and then once in this many slots."""
    csi_delay_slots: int = Field(0, ge=0, le=10_000)
    """How many slots after its pilots a base station can use a sounding."""
    csi_predictor: Literal["hold", "linear"] = "hold"
    """`hold` uses the newest sounding. `linear` filters and predicts from past ones."""
    period_slots: int | None = Field(None, ge=1, le=MAX_SLOTS)
    """The number of slots between a node's updates. Default: every slot, or as often as its links can
    carry."""
    link_adaptation: Literal["ideal", "nr"] = "ideal"
    """`ideal` delivers Shannon's rate at the true SINR. `nr` chooses a 5G modulation and coding scheme, and
    blocks can be lost."""
    overhead: float = Field(0.0, ge=0, lt=1)
    """The share of band and time that carries no downlink data, from 0 to below 1. It scales Mb/s, and not
    bit/s/Hz."""
    keep_slots: bool = False
    """Also write the schedule and precoders of every slot, as slots.npz."""
