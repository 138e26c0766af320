"""The coordinator's Ray actor."""

from backhaul.actor import NodeActor


class Coordinator(NodeActor):
    """`ps` shows it as ray::Coordinator."""
