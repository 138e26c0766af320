"""Precoders for channels of your own, and how far they can be from the optimum."""

import numpy as np

import beamhaul

rng = np.random.default_rng(0)
shape = (4, 2, 16, 4)  # user, bs, subcarrier, antenna
channel = (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
problem = beamhaul.Problem(channel, power_w=100, serving=[0, 0, 1, 1])

bound = beamhaul.solve(problem, algorithm="global").upper_bound
for algorithm in ("mrt", "zf", "spca"):
    rate = beamhaul.solve(problem, algorithm=algorithm).weighted_sum_rate
    print(f"{algorithm:5} {rate:7.2f} bit/s/Hz, {rate / bound:.1%} of the bound")
