"""A base station in a snapshot: its messages, and its side of each protocol."""
