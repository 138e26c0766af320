"""The Result of a run, and its files."""

import os
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul.ledger import Transfer
from beamhaul.config.model import Scenario
from beamhaul.results.folders import read_summary, to_json
from beamhaul.results.messages import read_messages, write_messages
from beamhaul.results.slots import read_slot_arrays, read_slots, write_columns
from beamhaul.results.tables import read_rows, write_csv
from scenarios.arrays import Complex, Real
from scenarios.errors import InputError
from scenarios.problem import ARRAYS, Problem
from scenarios.problem.schedule import by_user, stream_rows

FORMAT = 1
#: The `kind` of a run over time. A snapshot has none.
SLOTS = "slots"
#: The `algorithm` of a result whose precoders were computed elsewhere.
GIVEN = "given"
#: The share of its SINR target from which a stream counts as having met it.
TARGETS_MET = 0.99


class Iteration(NamedTuple):
    """A row of iterations.csv."""

    iteration: int
    time_s: float
    wire_bytes: int  #: sent before `time_s`
    weighted_sum_rate: float
    delivered_rate: float | None  #: None for an iterate that the stations never held
    total_power_w: float


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What a run reached and what it cost. The properties are shorthand for entries of `summary`."""

    summary: dict[str, Any]  #: summary.json
    scenario: Scenario  #: every setting, resolved
    problem: Problem
    #: (bs, subcarrier, layer, antenna) in √W, as the stations finally hold them. Layers are not in user
    #: order: `problem.schedule` says whom each serves, and `user_precoders` has them by user.
    precoders: Complex
    sinr: Real  #: (bs, subcarrier, layer), linear. A user's earlier layers are cancelled first.
    history: list[Iteration]  #: iterations.csv
    messages: Sequence[Transfer]  #: messages.csv; it reads as a list, and a long one stays on disk
    #: Over time, the columns of slots.csv. `problem.schedule`, `precoders` and `sinr` are the last slot's.
    slots: dict[str, NDArray[Any]] = field(default_factory=dict)
    slot_arrays: dict[str, NDArray[Any]] = field(default_factory=dict)  #: slots.npz, with `time.keep_slots`

    @property
    def throughput(self) -> dict[str, float] | None:
        """Over time: `mean_mbps`, `edge_mbps`, `geometric_mean_mbps` and more. None for a snapshot."""
        return self.summary.get("throughput")

    @property
    def status(self) -> str:
        """Why the run ended, such as "converged", "max_iterations" or "infeasible"."""
        return str(self.summary["status"])

    @property
    def iterations(self) -> int:
        """How many iterations were computed. A run over time does not count them, and has 0."""
        return int(self.summary["iterations"] or 0)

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
        bound: float | None = self.summary["upper_bound"]
        return bound

    @property
    def user_rates(self) -> Real:
        """(user,) each user's rate in bit/s/Hz, summed over subcarriers."""
        return np.array(self.summary["user_rates"])

    @property
    def user_precoders(self) -> Complex:
        """(user, subcarrier, antenna) in √W; zero where the user is not served.

        For users with several antennas it is (user, subcarrier, stream, antenna), streams in layer order.
        """
        problem, users = self.problem, len(self.problem.serving)
        each = self.scenario.network.streams_per_user or problem.streams_per_user
        rows = by_user(stream_rows(problem.schedule, each), self.precoders, users * each)
        streams = np.ascontiguousarray(rows.reshape(len(rows), users, each, -1).swapaxes(0, 1))
        return streams if problem.user_antennas > 1 else streams[:, :, 0]

    @property
    def power_w(self) -> Real:
        """(bs,) the transmit power of each base station in watts."""
        return np.array(self.summary["power_w"])

    @property
    def wire_bytes(self) -> int:
        """The bytes that crossed the backhaul, with headers."""
        return int(self.summary["backhaul"]["wire_bytes"])

    @property
    def latency_s(self) -> float:
        """The simulated time at which the last base station had its final precoders. Over time it is 0."""
        return float(self.summary["backhaul"]["latency_s"] or 0)

    def __repr__(self) -> str:
        shown = ("status", "iterations", "weighted_sum_rate", "wire_bytes", "latency_s")
        figures = ", ".join(
            f"{key}={getattr(self, key)!r}" for key in (("status", "throughput") if self.slots else shown)
        )
        return f"Result({self.summary['algorithm']}, {figures})"


def user_columns(result: Result) -> dict[str, NDArray[Any]]:
    """Each user's number, serving cell and rate in bit/s/Hz or, over time, throughput in Mb/s."""
    serving, mbps = result.problem.serving, result.summary.get("user_throughput_mbps")
    last = {"rate": result.user_rates} if mbps is None else {"throughput_mbps": np.array(mbps)}
    return {"user": np.arange(len(serving)), "cell": serving, **last}


def result_arrays(result: Result) -> dict[str, Any]:
    """The contents of arrays.npz."""
    return {**result.problem.arrays(), "precoders": result.precoders, "sinr": result.sinr}


def write_files(result: Result, folder: Path) -> None:
    """Write all but the report into an existing folder."""
    np.savez(folder / "arrays.npz", **result_arrays(result))
    if result.slots:
        write_columns(folder / "users.csv", user_columns(result))
        write_columns(folder / "slots.csv", result.slots)
    else:
        write_csv(folder / "iterations.csv", Iteration._fields, result.history)
    if result.slot_arrays:
        np.savez(folder / "slots.npz", **result.slot_arrays)  # type: ignore[arg-type]
    write_messages(folder, result.messages)
    (folder / "scenario.toml").write_text(result.scenario.to_toml(), "utf-8")
    (folder / "summary.json").write_text(to_json(result.summary), "utf-8")


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open the folder of one run."""
    folder = Path(folder)
    summary = read_summary(folder, FORMAT)
    if summary.get("kind", SLOTS) != SLOTS:
        raise InputError(f"{folder}: holds a {summary['kind']}, not one run. Its table is results.csv.")

    def optional(cell: str) -> float | None:
        return float(cell) if cell else None

    def iteration(cells: Sequence[str]) -> Iteration:
        number, time_s, wire_bytes, rate, delivered, power_w = cells
        return Iteration(
            int(number), float(time_s), int(wire_bytes), float(rate), optional(delivered), float(power_w)
        )

    history, slots, slot_arrays = [], {}, {}
    try:
        with (folder / "arrays.npz").open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            problem = Problem(**{name: arrays[name] for name in ARRAYS if name in arrays})
            precoders, sinr = arrays["precoders"], arrays["sinr"]
        if "kind" in summary:
            slots = read_slots(folder, summary["slots"])
            slot_arrays = read_slot_arrays(folder) if summary["keep_slots"] else {}
        else:
            history = list(map(iteration, read_rows(folder / "iterations.csv", Iteration._fields)))
            if not history or history[-1].iteration != summary["iterations"]:
                raise ValueError("iterations.csv is cut short")
        messages = read_messages(folder, summary["backhaul"]["messages"])
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{folder}: is damaged ({error}). Restore it, or run its scenario.toml again."
        ) from None
    return Result(
        summary,
        Scenario.load(folder / "scenario.toml"),
        problem,
        precoders,
        sinr,
        history,
        messages,
        slots,
        slot_arrays,
    )
