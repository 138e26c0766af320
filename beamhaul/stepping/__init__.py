"""Runs over time that the caller steps: `Simulation`, and its form as a PettingZoo environment."""
