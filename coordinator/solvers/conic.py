"""What every conic program shares: choosing a solver, judging its answer, and the streams' linear maps.

A program's variable is the vector of the beams (B, N, L, T): their 2·B·N·L·T real and imaginary parts in
turn, station by station. Importing this module imports neither cvxpy nor scipy.
"""

import gc
import importlib
import importlib.util
import signal
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from backhaul.watch import Watch
from basestation.settings import AlgorithmSettings
from scenarios.arrays import Complex, Index, Real
from scenarios.normalised.streams import Streams
from scenarios.problem.groups import Groups

Solver = Literal["ecos", "clarabel"]
Sparse = Any  # scipy.sparse.csr_array

# One thread, so that an answer does not depend on the machine's number of cores.
_OPTIONS: dict[Solver, dict[str, Any]] = {"ecos": {}, "clarabel": {"max_threads": 1}}
_ECOS_INTERRUPTED = -4


def load_cvxpy(watch: Watch) -> Any:
    """The cvxpy module, imported off the clock."""
    with watch.paused():
        return _cvxpy()


@cache
def _cvxpy() -> Any:
    # The first solve would import its backend, and then pay for collecting all that the imports allocated.
    with suppress(ImportError):
        importlib.import_module("cvxpy.cvxcore.python.cppbackend")
    gc.collect()
    return importlib.import_module("cvxpy")


def choose_solvers(settings: AlgorithmSettings, watch: Watch, prefer: Solver = "ecos") -> list[Solver]:
    """The installed solvers in the order to try them: first the one that `settings` names, else `prefer`."""
    if importlib.util.find_spec("ecos") is None:
        if settings.solver == "ecos":
            watch.warn("ECOS is not installed, so Clarabel is used instead.")
        return ["clarabel"]
    first = settings.solver if settings.solver in ("ecos", "clarabel") else prefer
    return ["ecos", "clarabel"] if first == "ecos" else ["clarabel", "ecos"]


def solve_quietly(program: Any, solver: Solver, **options: Any) -> bool:
    """Solve a cvxpy problem, and say whether its variables now hold finite values.

    They may still be poor, since a solver's own verdict is unreliable in both directions.
    """
    import cvxpy

    for variable in program.variables():
        variable.value = None
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            options = {**_OPTIONS[solver], **options}
            data, chain, inverse = program.get_problem_data(solver.upper(), solver_opts=options)
            answer = chain.solve_via_data(program, data, warm_start=True, solver_opts=options)
            # ECOS catches Ctrl-C, and `program.solve` would report that as one more failure.
            if solver == "ecos" and answer["info"]["exitFlag"] == _ECOS_INTERRUPTED:
                signal.raise_signal(signal.SIGINT)
            program.unpack_results(answer, chain, inverse)
        except cvxpy.SolverError:
            return False
    return all(v.value is not None and np.isfinite(v.value).all() for v in program.variables())


def as_beams(vector: Real, shape: tuple[int, ...]) -> Complex:
    """A copy of the beams of `shape` that a vector holds."""
    return np.array(vector, dtype=np.float64).view(np.complex128).reshape(shape)


def amplitude_map(streams: Streams) -> Sparse:
    """From the beams' vector to what each stream's user hears of each beam of the B stations held.

    The rows are (B, N, K, L, 2): the beam's station, the subcarrier, the stream that hears it, the beam's
    layer, and the real and imaginary part.
    """
    from scipy import sparse

    stations, subcarriers, hearers, antennas = streams.gain.shape
    layers = streams.weight.shape[2]
    shape = (stations, subcarriers, hearers, layers, 2, 2 * antennas)
    # Re(g·f) and Im(g·f) are the real inner products of f with conj(g) and with i·conj(g).
    rows = np.ascontiguousarray(streams.gain.conj()[:, :, :, None, None] * np.array([[1], [1j]]))
    data = np.broadcast_to(rows.view(np.float64), shape).flatten()
    variables = np.arange(stations * subcarriers * layers * 2 * antennas)
    columns = np.broadcast_to(variables.reshape(stations, subcarriers, 1, layers, 1, -1), shape).flatten()
    starts = np.arange(0, data.size + 1, 2 * antennas)
    matrix = sparse.csr_array((data, columns, starts), shape=(len(starts) - 1, variables.size))
    matrix.eliminate_zeros()
    return matrix


class Balls(NamedTuple):
    """C groups of antennas that have equally many members, so that one constraint can hold them all."""

    station: Index  #: (C,)
    group: Index  #: (C,)
    rows: Sparse  #: from the beams' vector to the terms of one group after another

    def terms(self, cp: Any, vector: Any) -> Any:
        """A cvxpy matrix with a column for each group, whose squares sum to its load."""
        return cp.reshape(self.rows @ vector, (-1, len(self.group)), order="F")


def balls(groups: Groups, shape: tuple[int, ...]) -> Iterator[Balls]:
    """The budgets of beams of `shape` (B, N, L, T), as norms."""
    from scipy import sparse

    cost = groups.by_owner
    by_antenna = np.arange(2 * np.prod(shape)).reshape(shape[0], -1, shape[3], 2).swapaxes(1, 2)
    entries = by_antenna.reshape(len(cost), cost.shape[2], -1)
    members = np.count_nonzero(cost, axis=2)
    for count in np.unique(members[members > 0]):
        station, group, antenna = np.nonzero(cost * (members == count)[..., None])
        columns = entries[station, antenna].ravel()
        factor = np.sqrt(cost[station, group, antenna]).repeat(entries[0, 0].size)
        rows = sparse.csr_array((factor, columns, np.arange(len(columns) + 1)), (len(columns), entries.size))
        yield Balls(station[::count], group[::count], rows)


@dataclass(frozen=True)
class TermMaps:
    """Sparse maps from the beams' vector to the terms of the J = M·N·L streams, in the order (M, N, L)."""

    signal_real: Sparse  #: J rows
    signal_imag: Sparse  #: J rows
    #: J·width rows, stream by stream: the real and imaginary amplitudes of the other beams on its
    #: subcarrier. Their squares sum to its interference.
    cross: Sparse
    width: int  #: 2·(K - 1), which is 0 when a subcarrier carries one stream


def stream_terms(streams: Streams) -> TermMaps:
    """The signal and cross terms of every stream. Needs every station."""
    cells, subcarriers, layers = streams.weight.shape
    sharing = cells * layers
    amplitudes = amplitude_map(streams)
    rows = np.arange(amplitudes.shape[0]).reshape(cells, subcarriers, cells, layers, layers, 2)
    # By the stream that hears (M, N, L), then the beam heard (K), then the part.
    rows = rows.transpose(2, 1, 3, 0, 4, 5).reshape(cells, subcarriers, layers, sharing, 2)
    own = np.broadcast_to(np.eye(sharing, dtype=np.bool_).reshape(cells, 1, layers, sharing), rows.shape[:4])
    wanted, cross = rows[own], rows[~own].ravel()
    return TermMaps(amplitudes[wanted[:, 0]], amplitudes[wanted[:, 1]], amplitudes[cross], 2 * (sharing - 1))
