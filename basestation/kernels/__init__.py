"""The compiled slot kernel, which chooses users and beams, and the code that calls it slot after slot.

Read the modules in this order. Their equations are numbered in one series.

    kernel         the problem, and the first stage: (1) to (8)
    arguments      what both stages take and give
    leakage_cost   the matrix A of a base station that works alone
    subcarrier     the first stage's search for users and prices: (9) to (15). `state` holds its arrays.
    selection      the passes of each slot, and the error of CSI: (16). `error_terms` has its loops.
    antennas       budgets for groups of antennas, as one budget: (17)
    group_kernel   the second stage, which only such budgets need: (18) to (20)
    subspace       large arrays: (21)

`sums` and `filters` have the loops of `basestation.slots`. The compiled modules load numba, so they are
reached through `compiled`. A snapshot never loads them.
"""
