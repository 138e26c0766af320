"""`python -m benchmarks.edge_coverage` tells how often the cell edge's intervals hold, in about 15 minutes.

It shows how often the 95 % intervals of the cell edge and of its gain cover the truth in simulated studies.
The throughputs are drawn from known distributions, so the truth is the percentile of a very large sample.
"""

from collections.abc import Callable

import numpy as np

from beamhaul.results.intervals import Estimate
from beamhaul.results.statistics import estimate, gain
from scenarios.arrays import Real

STUDIES = 400
DROPS = (2, 3, 5, 10, 30)
_TRUTH_USERS = 2_000_000

#: Draws the (drop, user) throughputs of a scheme and of its baseline.
Draw = Callable[[np.random.Generator, tuple[int, int]], tuple[Real, Real]]


def lognormal(rng: np.random.Generator, shape: tuple[int, int]) -> tuple[Real, Real]:
    """Independent users, each with a gain of its own."""
    baseline = rng.lognormal(2, 1, shape)
    return baseline * rng.lognormal(0.2, 0.2, shape), baseline


def uneven_drops(rng: np.random.Generator, shape: tuple[int, int]) -> tuple[Real, Real]:
    """The users of a drop share much of their level and of their gain."""
    per_drop = (shape[0], 1)
    baseline = rng.lognormal(2, 0.7, shape) * rng.lognormal(0, 0.5, per_drop)
    return baseline * rng.lognormal(0.2, 0.1, shape) * rng.lognormal(0, 0.15, per_drop), baseline


def shannon(rng: np.random.Generator, shape: tuple[int, int]) -> tuple[Real, Real]:
    """Rates at SINRs of 5 ± 8 dB, where the scheme removes some interference. Weak users gain most."""
    sinr_db = rng.normal(5, 8, shape)
    better_db = sinr_db + rng.uniform(0, 4, shape)
    return np.log2(1 + 10 ** (better_db / 10)), np.log2(1 + 10 ** (sinr_db / 10))


def indoor_tail(rng: np.random.Generator, shape: tuple[int, int]) -> tuple[Real, Real]:
    """One user in ten is limited by noise, has a tenth of the throughput, and gains nothing."""
    scheme, baseline = lognormal(rng, shape)
    is_indoor = rng.random(shape) < 0.1
    return np.where(is_indoor, 0.1 * baseline, scheme), np.where(is_indoor, 0.1 * baseline, baseline)


KINDS: list[Draw] = [lognormal, uneven_drops, shannon, indoor_tail]


def coverage(draw: Draw, drops: int, users: int, studies: int = STUDIES) -> tuple[float, float]:
    """The shares of the studies whose intervals cover the true edge, and its true gain."""
    rng = np.random.default_rng([drops, users])
    edge, baseline_edge = (np.percentile(each, 5) for each in draw(rng, (_TRUTH_USERS, 1)))

    def covers(found: Estimate | None, truth: float) -> bool:
        if found is None or found.low is None or found.high is None:
            return False
        return found.low <= truth <= found.high

    hits = [
        (covers(estimate(scheme), edge), covers(gain(scheme, baseline), edge / baseline_edge - 1))
        for scheme, baseline in (draw(rng, (drops, users)) for _ in range(studies))
    ]
    of_edge, of_gain = np.mean(hits, axis=0)
    return float(of_edge), float(of_gain)


def main() -> None:
    """Each cell has the coverage of the edge and then that of its gain, in per cent."""
    print("| Throughputs | Users per drop |", " | ".join(f"{drops} drops" for drops in DROPS), "|")
    for draw in KINDS:
        for users in (6, 210):
            cells = [" / ".join(f"{100 * it:.0f}" for it in coverage(draw, drops, users)) for drops in DROPS]
            print(f"| {draw.__name__} | {users} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
