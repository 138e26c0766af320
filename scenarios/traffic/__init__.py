"""Bursty traffic: the files that arrive for each user, and the queues in which they wait."""
