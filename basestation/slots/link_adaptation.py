"""`nr` link adaptation: a modulation and coding scheme (MCS) for each user on each subcarrier.

The schemes are those of 3GPP TS 38.214, table 5.1.3.1-2, and below them the six lowest of table 5.1.3.1-3. A
block is decoded if its true SINR is at least that of its scheme's threshold, which is 2 dB above Shannon's
limit for the scheme's spectral efficiency.

Source: 3GPP TS 38.214, "NR; Physical layer procedures for data".
"""

import numpy as np

from basestation.tuning import Tuning
from scenarios.arrays import Complex, Mask, Real, strength

_CODE_RATES_OF_1024 = {
    2: (30, 40, 50, 64, 78, 99, 120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
#: In bit/s/Hz, rising.
EFFICIENCIES = np.array([bits * rate / 1024 for bits, rates in _CODE_RATES_OF_1024.items() for rate in rates])
GAP_DB = 2.0
TARGET_ERROR_RATE = 0.1
#: Without a limit, the offset of a user who is always above the highest scheme would fall for ever.
_MOST_OFFSET_DB = 20.0


def threshold(efficiency: Real) -> Real:
    """The least linear SINR at which a block is decoded."""
    result: Real = 10 ** (GAP_DB / 10) * (2**efficiency - 1)
    return result


_THRESHOLDS = threshold(EFFICIENCIES)
_FROM_NOTHING = np.append(0.0, EFFICIENCIES)
#: Below this SINR no block is decoded.
LEAST_SINR = float(_THRESHOLDS[0])


def efficiency(sinr: Real) -> Real:
    """That of the highest scheme that is decoded at each SINR, or 0."""
    return _FROM_NOTHING.take(_THRESHOLDS.searchsorted(sinr, side="right"))


def best_snr(channel: Complex, power_w: Real | float, noise_w: Real, variance: Real | float = 0.0) -> Real:
    """(user,) with the whole budget on the best subcarrier of `channel` (user, subcarrier, antenna).

    `variance` (user, subcarrier) is that of the error in each entry, if the channel is an estimate.
    """
    gain = strength(channel) + variance
    result: Real = gain.max(axis=1) * power_w / noise_w
    return result


class OuterLoop:
    """An offset per user, which steers the share of failed blocks to its target."""

    def __init__(self, users: int, subcarriers: int, tuning: Tuning) -> None:
        self._retry_slots = tuning.retry_slots
        self._offset_db = np.zeros(users)
        self._unserved_slots = np.zeros(users, np.int64)
        # A user's blocks in one slot are all chosen before any has failed, so each moves the offset less.
        self._step_db = tuning.offset_step_db / np.sqrt(subcarriers)

    @property
    def least_sinr(self) -> Real:
        """(user,) the expected SINR that a user needs to get a block."""
        result: Real = LEAST_SINR * 10 ** (self._offset_db / 10)
        return result

    def efficiency(self, expected_sinr: Real) -> Real:
        """(subcarrier, user) of each block. It is 0 where even the most robust scheme should fail."""
        return efficiency(expected_sinr * 10 ** (-self._offset_db / 10))

    def learn(self, blocks: Real, failures: Real, waiting: Mask) -> None:
        """Take in the last slot: each user's count of blocks and of failed ones, and who had data."""
        self._unserved_slots = np.where(blocks > 0, 0, self._unserved_slots + waiting)
        # Only a success lowers the offset, so a user whom it keeps from every block is granted one.
        blocks = blocks + (waiting & (self._unserved_slots > self._retry_slots) & (self._offset_db > 0))
        self._offset_db += self._step_db * (failures - TARGET_ERROR_RATE * blocks) / (1 - TARGET_ERROR_RATE)
        self._offset_db = np.minimum(np.maximum(self._offset_db, -_MOST_OFFSET_DB), _MOST_OFFSET_DB)
