"""The result of one run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul.ledger import Ledger, Transfer, as_ledger
from beamhaul.config.model import Scenario
from beamhaul.errors import InputError
from beamhaul.results.folders import to_json
from beamhaul.results.messages import write_messages
from beamhaul.results.slots import write_columns
from beamhaul.results.summaries import RunSummary, SlotSummary, Throughput, UserTraffic
from beamhaul.results.tables import write_csv
from beamhaul.results.view import View
from scenarios.arrays import Complex, Real
from scenarios.problem import Problem
from scenarios.problem.cluster import joint_precoders
from scenarios.problem.schedule import by_user, stream_rows

if TYPE_CHECKING:
    from pandas import DataFrame

#: The `algorithm` of a result whose precoders were computed elsewhere.
GIVEN = "given"
#: The same for a simulation that was stepped.
STEPPED = "stepped"


class Iteration(NamedTuple):
    """A row of iterations.csv."""

    iteration: int
    time_s: float
    wire_bytes: int  #: sent before `time_s`
    weighted_sum_rate: float
    delivered_rate: float | None  #: None for an iterate that the stations never held
    total_power_w: float


class _MessageLog:
    """The field `Result.messages`. A snapshot's log becomes a list only when it is asked for."""

    def __get__(self, result: "Result | None", owner: type) -> Sequence[Transfer]:
        if result is None:
            raise AttributeError("messages")  # which tells `dataclass` that the field has no default
        rows: Sequence[Transfer] = vars(result)["messages"]
        if not result.slots and not isinstance(rows, list):
            rows = vars(result)["messages"] = list(rows)
        return rows

    def __set__(self, result: "Result", rows: Sequence[Transfer]) -> None:
        vars(result)["messages"] = rows


@dataclass(frozen=True, repr=False, eq=False)
class Result(View):
    """The outcome of one run: its rates, its precoders and its backhaul cost.

    Most properties are short names for entries of `summary`. In a run over time, `problem.schedule`,
    `precoders` and `sinr` are those of the last slot.

    Attributes:
        summary: the contents of summary.json.
        scenario: the `Scenario`, with its defaults filled in.
        problem: the `Problem`, with the channel and the schedule.
        precoders: (bs, subcarrier, layer, antenna), in √W, as the base stations have them at the end.
            `problem.schedule` says which user each layer serves. `user_precoders` has them by user.
            With joint transmission, a user has a layer at each base station that serves it.
        sinr: (bs, subcarrier, layer), linear. A user's earlier layers are cancelled first. A stream
            that is sent jointly has its SINR at its serving station, and 0 at the others.
        history: the rows of iterations.csv, as named tuples.
        messages: the message log, with one row of messages.csv per transmission. For a snapshot it is a
            list. Over time it is a sequence that is read from disk.
        slots: over time, the columns of slots.csv by name.
        slot_arrays: with `time.keep_slots`, the arrays of slots.npz by name.
        files: with bursty traffic, the columns of files.csv by name.

    Examples:
        >>> import beamhaul
        >>> result = beamhaul.run("rayleigh", algorithm="wmmse", engine="local")
        >>> result.status, result.user_rates.shape, result.power_w.shape
        ('converged', (6,), (3,))
    """

    summary: RunSummary
    scenario: Scenario
    problem: Problem
    precoders: Complex
    sinr: Real
    history: list[Iteration]
    messages: _MessageLog = _MessageLog()
    slots: dict[str, NDArray[Any]] = field(default_factory=dict)
    slot_arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    files: dict[str, NDArray[Any]] = field(default_factory=dict)

    @property
    def throughput(self) -> Throughput | None:
        """Over time: `mean_mbps`, `edge_mbps`, `geometric_mean_mbps` and more. None for a snapshot."""
        return self.summary["throughput"] if "kind" in self.summary else None

    @property
    def traffic(self) -> UserTraffic | None:
        """With bursty traffic: `upt_mean_mbps`, `resource_utilisation` and more. Otherwise None."""
        return self.summary.get("traffic") if "kind" in self.summary else None

    @property
    def status(self) -> str:
        """Why the run ended, such as "converged", "max_iterations" or "infeasible"."""
        return self.summary["status"]

    @property
    def iterations(self) -> int:
        """How many iterations were computed. A run over time does not count them, and has 0."""
        return self.summary["iterations"] or 0

    @property
    def weighted_sum_rate(self) -> float:
        """The weighted sum rate in bit/s/Hz, summed over subcarriers, on the channel at time 0."""
        return float(self.summary["weighted_sum_rate"])

    @property
    def sum_rate(self) -> float:
        """The sum rate in bit/s/Hz, without weights."""
        return float(self.summary["sum_rate"])

    @property
    def delivered_rate(self) -> float:
        """The weighted sum rate on the channel as it has aged by `latency_s`."""
        return float(self.summary["delivered_rate"])

    @property
    def upper_bound(self) -> float | None:
        """A proven upper bound on the weighted sum rate, from `global` and `bb`. Otherwise None."""
        return self.summary["upper_bound"]

    @property
    def user_rates(self) -> Real:
        """(user,) each user's rate in bit/s/Hz, summed over subcarriers."""
        return np.array(self.summary["user_rates"])

    @property
    def user_precoders(self) -> Complex:
        """(user, subcarrier, antenna) in √W; zero where the user is not served.

        For users with several antennas it is (user, subcarrier, stream, antenna), streams in layer order.

        Raises:
            InputError: if a user has several base stations. `joint_precoders` has those.
        """
        problem, users = self.problem, len(self.problem.serving)
        if problem.cluster.sum() > users:
            raise InputError(
                "user_precoders: users have several base stations in this run. Use joint_precoders."
            )
        each = self.scenario.network.streams_per_user or problem.streams_per_user
        rows = by_user(stream_rows(problem.schedule, each), self.precoders, users * each)
        streams = np.ascontiguousarray(rows.reshape(len(rows), users, each, -1).swapaxes(0, 1))
        return streams if problem.user_antennas > 1 else streams[:, :, 0]

    @property
    def joint_precoders(self) -> Complex:
        """(user, bs, subcarrier, antenna) in √W; zero where a base station does not serve the user.

        For users with several antennas it is (user, bs, subcarrier, stream, antenna).
        """
        problem = self.problem
        each = self.scenario.network.streams_per_user or problem.streams_per_user
        joint = joint_precoders(problem.schedule, self.precoders, len(problem.serving), each)
        return joint if problem.user_antennas > 1 else joint[:, :, :, 0]

    @property
    def power_w(self) -> Real:
        """(bs,) the transmit power of each base station in watts."""
        return np.array(self.summary["power_w"])

    @property
    def wire_bytes(self) -> int:
        """The bytes that crossed the backhaul, with headers."""
        return self.summary["backhaul"]["wire_bytes"]

    @property
    def latency_s(self) -> float:
        """The simulated time at which the last base station had its final precoders. Over time it is 0."""
        return float(self.summary["backhaul"]["latency_s"] or 0)

    def to_dataframe(self) -> "DataFrame":
        """One row per user: `user`, `cell`, and `rate` in bit/s/Hz or, over time, `throughput_mbps`.

        With bursty traffic it also has `upt_mbps`, which is NaN for a user with no file.
        """
        from pandas import DataFrame

        return DataFrame(user_columns(self))

    def __repr__(self) -> str:
        shown = ["iterations", "weighted_sum_rate", "wire_bytes", "latency_s"]
        if self.slots:
            shown = ["traffic" if self.files else "throughput"]
        figures = ", ".join(f"{key}={getattr(self, key)!r}" for key in ("status", *shown))
        return f"Result({self.summary['algorithm']}, {figures})"

    @property
    def _ledger(self) -> Ledger:
        """`messages` without making a list of them, so that a long log stays on disk."""
        return as_ledger(vars(self)["messages"])

    @property
    def _scenario_text(self) -> str:
        return self.scenario.to_toml()

    def _write(self, folder: Path) -> None:
        np.savez(folder / "arrays.npz", **result_arrays(self))
        if self.slots:
            write_columns(folder / "users.csv", user_columns(self))
            write_columns(folder / "slots.csv", self.slots)
        else:
            write_csv(folder / "iterations.csv", Iteration._fields, self.history)
        if self.files:
            write_columns(folder / "files.csv", self.files)
        if self.slot_arrays:
            np.savez(folder / "slots.npz", **self.slot_arrays)  # type: ignore[arg-type]
        write_messages(folder, self._ledger)
        (folder / "scenario.toml").write_text(self._scenario_text, "utf-8")
        (folder / "summary.json").write_text(to_json(self.summary), "utf-8")


def user_columns(result: Result) -> dict[str, NDArray[Any]]:
    """Each user's number, serving cell and rate in bit/s/Hz or, over time, throughput and any UPT in Mb/s."""
    serving, summary = result.problem.serving, result.summary
    columns = {"user": np.arange(len(serving)), "cell": serving}
    return columns | (user_mbps_of(summary) if "kind" in summary else {"rate": result.user_rates})


def user_mbps_of(summary: SlotSummary) -> dict[str, Real]:
    """(user,) by the column of users.csv. The UPT is NaN for a user with no file."""
    columns = {"throughput_mbps": np.array(summary["user_throughput_mbps"])}
    if "user_upt_mbps" in summary:
        columns["upt_mbps"] = np.array(summary["user_upt_mbps"], np.float64)
    return columns


def result_arrays(result: Result) -> dict[str, Any]:
    """The contents of arrays.npz."""
    return {**result.problem.arrays(), "precoders": result.precoders, "sinr": result.sinr}
