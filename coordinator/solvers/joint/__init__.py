"""Beams for streams that several base stations send jointly, in physical units.

    streams      the problem, and what beams achieve in it: (1) to (3)
    directions   its compiled loops
    exact        WMMSE for a snapshot, with the best multipliers in every iteration: (4)
    selection    users and beams for one slot, in a fixed number of iterations: (5) to (7)

The compiled modules load numba, so they are imported where they are called.
"""
