"""A base station over time: what it knows, how it schedules, and its side of each protocol."""
