"""What every node's Ray actor does."""

import pickle

from backhaul.transport import Ticket, serve


class NodeActor:
    """Ray starts, places and watches this. All that the node says and hears goes through ZeroMQ."""

    def serve(self, ticket: Ticket, pickled_program: bytes, compute_ns: int | None) -> None:
        """Host the program until the switch hangs up.

        The driver pickles it itself because Ray would make its arrays read-only, and so unlike `local`'s.
        """
        serve(ticket, pickle.loads(pickled_program), compute_ns)
