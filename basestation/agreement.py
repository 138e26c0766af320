"""What all nodes have agreed on before a run: their names, the settings and the widths of messages."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from backhaul.quantise import Numbers, quantise
from basestation.settings import AlgorithmSettings
from scenarios.arrays import Complex
from scenarios.normalised.streams import Goal

COORDINATOR = "coordinator"


def node_name(index: int, is_site: bool = False) -> str:
    """That of a base station, or of a site that is one node."""
    return f"site{index}" if is_site else f"bs{index}"


@dataclass(frozen=True)
class Agreement:
    """What every node knows beforehand about how the run is conducted."""

    settings: AlgorithmSettings
    goal: Goal
    patience_ns: int  #: longer than any message takes, with queues and all its retransmissions
    csi_bits: int | None = None
    precoder_bits: int | None = None
    term_bits: int | None = None

    @property
    def budgeted(self) -> bool:
        """Whether budgets bind."""
        return self.settings.budgets_bind(self.goal)

    def name(self, station: int) -> str:
        """A base station's name as a node."""
        return node_name(station, self.settings.cluster == "site")

    def csi(self, channels: Complex) -> Numbers:
        """Channel vectors for a message, at `csi_bits`."""
        return quantise(channels, self.csi_bits, per_vector=True)

    def precoders(self, beams: Complex) -> Numbers:
        """Beams for a message, at `precoder_bits`."""
        return quantise(beams, self.precoder_bits, per_vector=True)

    def terms(self, values: NDArray[Any]) -> Numbers:
        """Signal, interference or price terms for a message, at `term_bits`."""
        return quantise(values, self.term_bits, per_vector=False)
