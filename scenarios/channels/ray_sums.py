"""The loop over every ray at every antenna. Importing this compiles it."""

from scenarios.arrays import Index
from scenarios.channels.scattering import Single
from scenarios.compiling import kernel


@kernel("the sum of rays", "complex64 2", "complex64 2", "int64 1", "complex64 3")
def add_rays(first: Single, step: Single, tap: Index, taps: Single) -> None:
    """Add each ray to its `tap` in `taps` (antenna, tap, user).

    A ray has the amplitude `first` (ray, user) at antenna 0, and turns by `step` from antenna to antenna.
    """
    for ray in range(len(tap)):
        amplitude, turn = first[ray].copy(), step[ray]
        for antenna in range(len(taps)):
            total = taps[antenna, tap[ray]]
            for user in range(len(total)):
                total[user] += amplitude[user]
                amplitude[user] *= turn[user]
