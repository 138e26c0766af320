"""The scenario's [traffic] table."""

import os
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scenarios.settings import Settings

#: A file's bits can be counted one by one in floating point up to here.
MAX_FILE_BYTES = 10**15
_Offered = Annotated[float, Field(ge=0, le=1e12)]
_FTP3_DEFAULTS = {"size_mb": 0.5, "offered_mbps": 5.0}


class TrafficSettings(Settings):
    """What there is to send in a run over time. By default every user always has data."""

    model: Literal["full-buffer", "ftp3"] | None = None
    """`ftp3` is 3GPP's FTP model 3: files of one size arrive for each user as a Poisson process. Default
    `full-buffer`."""
    size_mb: float | None = Field(None, ge=1e-6, le=MAX_FILE_BYTES / 1e6)
    """For `ftp3`: the size of a file, in 10⁶ bytes. Default 0.5."""
    offered_mbps: _Offered | list[_Offered] | None = None
    """For `ftp3`: the mean traffic per user: one value, or one for each user. Default 5."""
    trace: str | None = Field(None, min_length=1)
    """In place of the other three keys: a table of files, with the columns `time_ms`, `user` and `bytes`. The
    path is relative to the scenario file."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._refuse_alternatives("traffic")
        return self

    @property
    def is_bursty(self) -> bool:
        """Whether users have queues, which can be empty."""
        return self.model == "ftp3" or self.trace is not None

    @property
    def unused(self) -> list[str]:
        """The keys that are given, but that only `ftp3` would read."""
        return [] if self.is_bursty else [key for key in _FTP3_DEFAULTS if getattr(self, key) is not None]

    def resolved(self) -> Self:
        """With the defaults of `ftp3` filled in, and an absolute path."""
        if self.trace is not None:
            return self.model_copy(update={"trace": os.path.abspath(self.trace)})
        if self.model == "ftp3":
            return self.model_copy(update=_FTP3_DEFAULTS | self.model_dump(exclude_none=True))
        return self
