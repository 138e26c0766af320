"""A station's Ray actor."""

from backhaul.actor import NodeActor


class Station(NodeActor):
    """`ps` shows it as ray::Station."""
