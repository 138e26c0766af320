"""Which solvers can hold a problem in memory, judged from its shape alone."""

from basestation.settings import AlgorithmSettings
from scenarios.errors import InputError
from scenarios.streams import Streams


def check(streams: Streams, settings: AlgorithmSettings) -> None:
    """Refuse settings that no solver can follow."""
    if settings.solver == "structured" and settings.epsilon:
        raise InputError(
            'algorithm.epsilon: the solver "structured" has no floor on SINR. '
            'Set algorithm.solver to "auto", or epsilon to 0.'
        )
