"""Channel estimation from pilots, by the rule in `pilots`. Importing this compiles it."""

import numpy as np

from scenarios.arrays import Complex, Floats, Index, Real
from scenarios.channels.normals import TABLE, Normals, four_parts
from scenarios.channels.pilots import Pilots
from scenarios.compiling import kernel
from scenarios.seeds import Seed

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: 253656f8dbe8.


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


@kernel(
    "the estimation of channels",
    *("float64 4 read-only", "int64 1", "float64 3", "float64 3", "uint64", "float32 1", "float64 4"),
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
                        for part in range(4):
                            result[4 * word + part] = a * given[4 * word + part] + b * noise[part]
                else:
                    # With an odd number of antennas, a draw may be split between two rows.
                    for part in range(parts):
                        noise = four_parts(counter + np.uint64((before + part) // 4), table)
                        result[part] = a * given[part] + b * noise[(before + part) % 4]
