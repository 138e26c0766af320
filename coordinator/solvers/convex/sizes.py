"""Which solvers can hold a problem in memory, judged from its shape alone."""

from basestation.settings import AlgorithmSettings
from scenarios.errors import InputError
from scenarios.normalised.streams import Streams

MOST_BYTES = 8 * 2**30


def conic_bytes(streams: Streams) -> int:
    """Roughly the peak memory of cvxpy and either solver, as measured by matrix entry and by stream."""
    cells, subcarriers, layers = streams.weight.shape
    sharing, antennas = cells * layers, streams.gain.shape[-1]
    return int(subcarriers * sharing * (360 * 4 * sharing * antennas + 5000))


def structured_bytes(streams: Streams) -> int:
    """The structured solver's channels, triangular factors, amplitudes and Newton systems."""
    cells, subcarriers, layers = streams.weight.shape
    sharing = cells * layers
    span, budgets = min(streams.gain.shape[-1], sharing), cells
    if streams.groups is not None:
        span, budgets = streams.gain.shape[-1], cells * streams.groups.cost.shape[1]
    complex_numbers = sharing * (cells * streams.gain.shape[-1] + cells * span + span**2 + sharing)
    return int(subcarriers * (16 * complex_numbers + 8 * (sharing + budgets + 1) * sharing) + 8 * budgets**2)


def check(streams: Streams, settings: AlgorithmSettings) -> None:
    """Refuse settings that the chosen solver cannot follow, and sizes that it cannot hold."""
    if settings.solver == "structured" and settings.epsilon:
        raise InputError(
            'algorithm.epsilon: the structured solver has no floor on SINR. Set algorithm.solver to "auto", '
            "or algorithm.epsilon to 0."
        )
    if settings.solver == "structured" and streams.is_stacked:
        raise InputError(
            'algorithm.solver: the structured solver takes no algorithm.cluster but 1 and "site". '
            "Choose from: auto, ecos, clarabel."
        )
    is_conic = settings.solver in ("ecos", "clarabel") or settings.epsilon > 0 or streams.is_stacked
    needed = conic_bytes(streams) if is_conic else structured_bytes(streams)
    if needed > MOST_BYTES:
        remedy = "Use fewer cells, subcarriers, antennas or users per subcarrier."
        if is_conic and not streams.is_stacked and structured_bytes(streams) <= MOST_BYTES:
            remedy = 'Set algorithm.solver to "auto"' + (", with epsilon 0." if settings.epsilon else ".")
        raise InputError(
            f"algorithm.solver: the {'conic' if is_conic else 'structured'} solver would need about "
            f"{needed / 2**30:.0f} GiB here, past the limit of {MOST_BYTES // 2**30} GiB. {remedy}"
        )
