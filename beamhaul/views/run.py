"""The result of one run."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from backhaul.ledger import Transfer
from beamhaul.results import result as runs
from beamhaul.views.view import View

if TYPE_CHECKING:
    from pandas import DataFrame


class Result(runs.Result, View):
    """The outcome of one run: its rates, its precoders and its backhaul cost.

    Most properties are short names for entries of `summary`. In a run over time, `problem.schedule`,
    `precoders` and `sinr` are those of the last slot.

    Attributes:
        summary: the contents of summary.json.
        scenario: the `Scenario`, with its defaults filled in.
        problem: the `Problem`, with the channel and the schedule.
        precoders: (bs, subcarrier, layer, antenna), in √W, as the base stations have them at the end.
            `problem.schedule` says which user each layer serves. `user_precoders` has them by user.
        sinr: (bs, subcarrier, layer), linear. A user's earlier layers are cancelled first.
        history: the rows of iterations.csv, as named tuples.
        slots: over time, the columns of slots.csv by name.
        slot_arrays: with `time.keep_slots`, the arrays of slots.npz by name.

    Examples:
        >>> import beamhaul
        >>> result = beamhaul.run("rayleigh", algorithm="wmmse", engine="local")
        >>> result.status, result.user_rates.shape, result.power_w.shape
        ('converged', (6,), (3,))
    """

    @classmethod
    def of(cls, run: runs.Result) -> "Result":
        """The public form of what an engine returned."""
        return cls(**vars(run))

    @property
    def messages(self) -> Sequence[Transfer]:
        """The message log, with one row of messages.csv per transmission.

        For a snapshot it is a list. Over time it is a sequence that is read from disk.
        """
        stored: Sequence[Transfer] = vars(self)["messages"]
        if not self.slots and not isinstance(stored, list):
            stored = vars(self)["messages"] = list(stored)
        return stored

    @messages.setter
    def messages(self, rows: Sequence[Transfer]) -> None:
        vars(self)["messages"] = rows

    def to_dataframe(self) -> "DataFrame":
        """One row per user: `user`, `cell`, and `rate` in bit/s/Hz or, over time, `throughput_mbps`."""
        from pandas import DataFrame

        return DataFrame(runs.user_columns(self))

    def _write(self, folder: Path) -> None:
        # Past the property, so that a long log goes from disk to disk.
        runs.write_files(runs.Result(**vars(self)), folder)
