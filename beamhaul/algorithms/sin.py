"""Successive interference nulling: a semidefinite program over transmit covariances each iteration.

A stream's rate is ln(z + |s|²) - ln z, and both arguments are linear in the covariances Q = beam·beamᴴ. With
ln z replaced by its tangent, and the rank of Q left free, each iteration maximises the concave lower bound

    Σ w · [ ln((z + |s|²) / its current value) - z / its current value ]

under the budgets. The next beam is Q·gᴴ/√(g·Q·gᴴ), which is the leading eigenvector where Q has rank one. At
any rank it keeps Q's signal with no more power or interference, so the rate never falls.

The source calls it soft interference nulling: C. T. K. Ng and H. Huang, "Linear precoding in cooperative MIMO
cellular networks with limited coordination clusters", arXiv:1008.2386, 2010.
"""

import importlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.on_streams import CentralSolver
from coordinator.driver import Iterate, Task
from coordinator.solvers.conic import Sparse
from scenarios.arrays import Complex, Index, Real, ratio, squared, unit
from scenarios.errors import InputError
from scenarios.normalised.leakage import axes_by_stream, own_columns
from scenarios.normalised.streams import Streams, by_station, by_subcarrier
from scenarios.normalised.uplink import Span

MAX_COEFFICIENTS = 2_000_000

#: The share of the rate that inaccuracy can cost at a fixed point. A step that loses more has failed.
_ACCURACY = 1e-4
#: A user whose SNR cannot pass this has a rate linear in power, and a logarithm too flat for the solver.
_FAINT = 1e-4
#: Clarabel stalls on some ordinary drops at a low SNR. Steps of this fraction cure that, but are slower.
_SHORT_STEPS = 0.9


class _CovarianceProgram(NamedTuple):
    """Maximise Σ weight·ln(noise + heard·x) - cost·x over semidefinite blocks x, under power·x ≤ 1."""

    weight: Real
    noise: Real
    heard: Sparse
    cost: Real
    power: Sparse


def check(streams: Streams, settings: AlgorithmSettings) -> None:
    """Refuse a problem whose semidefinite programs would take minutes each."""
    sharing, antennas = streams.gain.shape[2:]
    size, count = min(sharing, antennas), int(np.count_nonzero(streams.weight))
    # A covariance's entries couple with each other and with every user on the subcarrier.
    coefficients = count * size**2 * (size**2 + sharing)
    if coefficients > MAX_COEFFICIENTS:
        raise InputError(
            f"algorithm.name: sin would solve for {count:,} covariance matrices of {size} x {size} with "
            f"{coefficients:,} coefficients, past its limit of {MAX_COEFFICIENTS:,}. Use spca-fast or wmmse."
        )


def iterates(task: Task) -> Iterator[Iterate]:
    """Iterates whose weighted sum rate never falls."""
    with task.watch.paused():
        for library in ("clarabel", "scipy.sparse", "scipy.linalg"):
            importlib.import_module(library)
    streams = task.streams
    span, beams = Span(streams), streams.start()
    rate = streams.rate(beams)
    while streams.active.any():
        candidate = _step(streams, span, beams)
        reached = streams.rate(candidate)
        if reached > rate:
            beams, rate = candidate, reached
        elif reached < rate * (1 - _ACCURACY):
            yield Iterate(beams, status="solver_failed")
            return
        yield Iterate(beams)
    yield Iterate(beams, status="converged")


def _step(streams: Streams, span: Span, beams: Complex) -> Complex:
    """The beams from one program over the J active streams."""
    active = streams.active
    station, _, layer = np.nonzero(active)
    signal, interference = streams.received(beams)
    weight = streams.weight * active / streams.weight[active].max()

    # The unknown is X in Q = S·X·Sᴴ, where S shrinks the directions in which leakage is dear. A null 100 dB
    # deep is then an ordinary number, not one below the solver's accuracy.
    axes = axes_by_stream(streams, span, by_subcarrier(weight / interference))
    leakage = axes.leakage[active]
    share = 1 / (active.sum(axis=(1, 2))[station, None] + leakage / weight[active].mean())
    gain = axes.gain[active] * np.sqrt(share)[:, None]
    basis = _hermitian_basis(gain.shape[2])
    program = _program(streams, weight, interference + squared(signal), gain, share, leakage, basis)
    entries = _maximise(program, basis)

    values, vectors = np.linalg.eigh(np.einsum("je,eab->jab", entries.reshape(len(gain), -1), basis))
    root = vectors * np.sqrt(np.maximum(values, 0.0))[:, None]
    own = gain[np.arange(len(gain)), own_columns(streams)[station, layer]]
    coordinates = np.einsum("jab,jb->ja", root, unit(np.einsum("ja,jab->jb", own, root).conj()))
    following = np.zeros((*active.shape, gain.shape[2]), dtype=np.complex128)
    following[active] = np.einsum("ja,jab->jb", coordinates * np.sqrt(share), axes.vectors[active])
    return streams.into_budget(span.widen(following))


def _program(
    streams: Streams, weight: Real, total: Real, gain: Complex, share: Real, leakage: Real, basis: Complex
) -> _CovarianceProgram:
    """The program for `weight` and received power `total`, each (M, N, L).

    Along the D axes of each stream's X, a unit takes `share` (J, D) of the budget, reaches the subcarrier's
    users with `gain` (J, K, D), and costs `leakage` (J, D) a unit of power.
    """
    from scipy import sparse

    active = streams.active
    station, subcarrier, _ = np.nonzero(active)
    unknown = np.arange(len(gain) * len(basis)).reshape(len(gain), -1)

    def rows(values: Real, row: Index, stream: Index | slice, height: int) -> Sparse:
        where = (np.repeat(row, len(basis)), unknown[stream].ravel())
        return sparse.csr_array((values.ravel(), where), shape=(height, unknown.size))

    number = np.full(active.shape, -1)
    number[active] = np.arange(len(gain))
    hearers = by_subcarrier(number)[subcarrier]
    source, column = np.nonzero(hearers >= 0)
    hearer, link = hearers[source, column], gain[source, column]
    received = np.einsum("ja,eab,jb->je", link, basis, link.conj()).real
    heard = rows(received / total[active][hearer, None], hearer, source, len(gain))
    trace = np.einsum("edd->de", basis).real
    faint = by_station(squared(streams.gain).sum(axis=(0, 3)), streams.cells)[active] < _FAINT
    return _CovarianceProgram(
        weight[active][~faint],
        1 / total[active][~faint],
        heard[np.flatnonzero(~faint)],
        ((leakage * share) @ trace).ravel() - (weight[active] * faint) @ heard,
        rows(share @ trace, station, slice(None), streams.cells),
    )


def _hermitian_basis(size: int) -> Complex:
    """(size², size, size) matrices whose real combinations are the Hermitian ones."""
    units = np.eye(size * size).reshape(-1, size, size)
    row, column = np.divmod(np.arange(size * size), size)
    half = units * np.where(row > column, 1j, np.where(row == column, 0.5, 1.0))[:, None, None]
    return np.asarray(half + half.conj().swapaxes(1, 2), dtype=np.complex128)


def _cone(basis: Complex) -> tuple[Any, Real]:
    """A Clarabel cone, and the map into it from a Hermitian matrix's entries, that make it semidefinite."""
    import clarabel

    size = basis.shape[1]
    if size == 1:
        return clarabel.NonnegativeConeT(1), np.ones((1, 1))
    if size == 2:
        first, last, corner = basis[:, 0, 0].real, basis[:, 1, 1].real, 2 * basis[:, 0, 1]
        return clarabel.SecondOrderConeT(4), np.array([first + last, first - last, corner.real, corner.imag])
    real = np.block([[basis.real, -basis.imag], [basis.imag, basis.real]])
    row, column = np.tril_indices(2 * size)
    return clarabel.PSDTriangleConeT(2 * size), (real[:, row, column] * np.where(row == column, 1, 2**0.5)).T


def _maximise(program: _CovarianceProgram, basis: Complex) -> Real:
    """Where the solver stopped. Its own verdict is unreliable, so the caller judges by the rate.

    Clarabel is called directly, which leaves out the cost of modelling a cone a stream in cvxpy.
    """
    import clarabel
    from scipy import sparse

    weight, noise, heard, cost, power = program
    blocks, cells, logarithms = len(cost) // len(basis), power.shape[0], len(weight)
    cone, into_cone = _cone(basis)
    semidefinite = sparse.kron(sparse.eye_array(blocks), into_cone, format="csr")
    # Clarabel wants bound - matrix·(x, t) in the cones, and (t, 1, y) in an exponential cone is t ≤ ln y.
    first = sparse.kron(sparse.eye_array(logarithms), [[1.0], [0.0], [0.0]], format="csr")
    third = sparse.kron(heard, [[0.0], [0.0], [1.0]], format="csr")
    matrix = sparse.block_array([[power, None], [-semidefinite, None], [-third, -first]], format="csc")
    matrix.eliminate_zeros()
    triples = np.column_stack([np.zeros(logarithms), np.ones(logarithms), noise])
    bound = np.concatenate([np.ones(cells), np.zeros(semidefinite.shape[0]), triples.ravel()])
    cones = [clarabel.NonnegativeConeT(cells), *[cone] * blocks, *[clarabel.ExponentialConeT()] * logarithms]
    objective = np.concatenate([cost, -weight])
    objective = ratio(objective, np.asarray(abs(objective).max()))
    options = clarabel.DefaultSettings()
    # One thread, so that an answer does not depend on the machine's number of cores.
    options.verbose, options.max_threads = False, 1
    no_quadratic = sparse.csc_array((objective.size, objective.size))
    for fraction in (options.max_step_fraction, _SHORT_STEPS):
        options.max_step_fraction = fraction
        solution = clarabel.DefaultSolver(no_quadratic, objective, matrix, bound, cones, options).solve()
        if solution.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            break
    entries = np.array(solution.x[: cost.size])
    return entries if np.isfinite(entries).all() else np.zeros(cost.size)


SIN = Contract(central=CentralSolver(iterates), supports=(Feature.START,), check=check)
