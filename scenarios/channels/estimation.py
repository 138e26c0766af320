"""Channel estimation from pilots, by the rule in `pilots`. Importing this compiles it."""

import numpy as np

from scenarios.arrays import Complex, Floats, Index, Real
from scenarios.channels.normals import TABLE, Four, Normals, four_parts
from scenarios.channels.pilots import Pilots
from scenarios.compiling import inner, kernel
from scenarios.seeds import Seed

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: 760ff0054097.


class Estimator:
    """The stations' estimates of a channel of that `shape`. The noise depends on the seed and the slot."""

    def __init__(self, pilots: Pilots, shape: tuple[int, ...], seed: Seed) -> None:
        self._index = pilots.index
        self._pilot = np.arange(shape[0]) if pilots.index is None else pilots.index
        self._kept = np.ascontiguousarray((pilots.gain / (pilots.gain + pilots.disturbance)).swapaxes(0, 1))
        self._deviation = self._kept * np.sqrt(pilots.noise[:, None])
        self._normals = Normals(shape, seed.rng("pilots"))

    def __call__(self, channel: Complex, slot: int = 0) -> Complex:
        """(user, bs, subcarrier, antenna) the estimate of a slot's true channel.

        Each station's part is C-contiguous, so it can be handed over without a copy.
        """
        heard = channel
        if (index := self._index) is not None:
            heard = np.array([channel[index == pilot].sum(axis=0) for pilot in range(index.max() + 1)])
        heard = np.ascontiguousarray(heard.swapaxes(0, 1))
        estimate = np.empty(channel.swapaxes(0, 1).shape, np.complex128)
        given, parts = (it.view(np.float64).reshape(*it.shape[:3], -1) for it in (heard, estimate))
        _mix(given, self._pilot, self._kept, self._deviation, self._normals.counter(slot), TABLE, parts)
        return estimate.swapaxes(0, 1)


@inner
def _mix_four(kept: float, given: Real, deviation: float, noise: Four, result: Real, first: int) -> None:
    """Four parts in a row. An unsigned index spares numba its test for a negative one."""
    i, j, k, m = np.uint64(first), np.uint64(first + 1), np.uint64(first + 2), np.uint64(first + 3)
    result[i], result[j] = kept * given[i] + deviation * noise[0], kept * given[j] + deviation * noise[1]
    result[k], result[m] = kept * given[k] + deviation * noise[2], kept * given[m] + deviation * noise[3]


@kernel(
    "the estimation of channels",
    *("float64 4 read-only", "int64 1", "float64 3", "float64 3", "uint64", "float32 1", "float64 4"),
    short_loops=True,
    makes_arrays=False,
)
def _mix(
    heard: Real, pilot: Index, kept: Real, deviation: Real, counter: np.uint64, table: Floats, estimate: Real
) -> None:
    """estimate = kept·heard + deviation·noise, where the noise is the array of `Normals` at `counter`.

    `heard` is (bs, pilot, subcarrier, part), and `estimate` (bs, user, subcarrier, part). The noise is drawn
    where it is used, and never stored.
    """
    stations, users, subcarriers, parts = estimate.shape
    for station in range(stations):
        for user in range(users):
            for n in range(subcarriers):
                a, b = kept[station, user, n], deviation[station, user, n]
                given, result = heard[station, pilot[user], n], estimate[station, user, n]
                before = ((pilot[user] * stations + station) * subcarriers + n) * parts
                if parts % 4 == 0:
                    for word in range(parts // 4):
                        noise = four_parts(counter + np.uint64(before // 4 + word), table)
                        _mix_four(a, given, b, noise, result, 4 * word)
                else:
                    # With an odd number of antennas, a draw may be split between two rows.
                    for part in range(parts):
                        noise = four_parts(counter + np.uint64((before + part) // 4), table)
                        result[part] = a * given[part] + b * noise[(before + part) % 4]
