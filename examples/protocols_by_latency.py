"""Which protocol delivers most at each backhaul latency, when users walk and their channels age.

Usage: python examples/protocols_by_latency.py [DROPS]. It writes protocols_by_latency.png.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import beamhaul

DROPS = int(sys.argv[1]) if len(sys.argv) > 1 else 20
LATENCIES_MS = [0.01, 0.1, 0.3, 1, 3, 10, 30]
ALGORITHMS = {"iterative": "spca", "one-shot": "spca", "peer": "wmmse", "none": "slnr"}
WALKING = beamhaul.Scenario.load("interference-limited", {"channel.speed_kmh": 3, "backhaul.rate_mbps": 1000})


def delivered(protocol, latency_ms):
    """The mean over drops of the rate at the moment when the stations have their final precoders."""
    settings = {
        "algorithm.name": ALGORITHMS[protocol],
        "algorithm.protocol": protocol,
        "algorithm.max_iterations": 20,
        "algorithm.water_filling": protocol == "none",
        "backhaul.latency_ms": latency_ms,
    }
    runs = [
        beamhaul.run(WALKING, settings=settings | {"drop": drop}, engine="local") for drop in range(DROPS)
    ]
    return np.mean([run.delivered_rate for run in runs])


rates = {
    protocol: [delivered(protocol, latency_ms) for latency_ms in LATENCIES_MS] for protocol in ALGORITHMS
}
best = [max(rates, key=lambda protocol: rates[protocol][index]) for index in range(len(LATENCIES_MS))]
never = ", ".join(protocol for protocol in rates if protocol not in best) or "-"
for index, latency_ms in enumerate(LATENCIES_MS):
    print(
        f"{latency_ms:5} ms  best: {best[index]:9}", *(f" {name} {rates[name][index]:5.0f}" for name in rates)
    )
print(f"never best: {never}")

figure = Figure(figsize=(7, 4.2), layout="constrained")
axes = figure.subplots()
for protocol, colour, marker in zip(rates, ("#D55E00", "#0072B2", "#009E73", "#555555"), "so^D", strict=True):
    axes.semilogx(
        LATENCIES_MS,
        rates[protocol],
        color=colour,
        marker=marker,
        label=f"{protocol} ({ALGORITHMS[protocol]})",
    )
axes.scatter(
    LATENCIES_MS, np.max(list(rates.values()), axis=0), s=220, c="none", edgecolors="black", label="best"
)
axes.set(xlabel="One-way backhaul latency (ms)", ylabel="Delivered rate (bit/s/Hz)", ylim=(0, None))
axes.set_title(f"3 km/h, mean of {DROPS} drops. Never best: {never}")
axes.grid(alpha=0.3)
axes.legend()
figure.savefig("protocols_by_latency.png", dpi=110)
