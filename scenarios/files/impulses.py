"""Impulse responses, which have the shape of a frequency response and must not pass for one."""

import re
from collections.abc import Iterator

from scenarios.arrays import Complex, ratio, squared
from scenarios.files.axes import tool_of
from scenarios.files.contents import Contents
from scenarios.files.layout import ArrayLayout
from scenarios.settings import ChannelSettings

_CONVERT = "Save the frequency response: in Sionna, that of cir_to_ofdm_channel or cfr()"
#: What else a tool's time axis may be. The others keep paths where the subcarriers would be.
IF_PATHS = {
    "sionna": (
        "If it is an impulse response, such as Sionna's `a` or that of cir(), that axis counts paths, and "
        f"the result is wrong. {_CONVERT}."
    ),
    "deepmimo": "",
    "quadriga": "",
}
_DELAYS = re.compile(r"(?i)taus?(_.*)?|(.*_)?delays?")
_FEWEST_TAPS = 4
_SAMPLE_ENTRIES = 2**20
#: Of n links with Rayleigh fading, the power fills about n / (n + 1) of the subcarriers, or more.
_FILLED = 0.6


def of_paths(channel: ChannelSettings, contents: Contents, layout: ArrayLayout, prefix: str) -> Iterator[str]:
    """An array of delays beside the channel, with the shape that Sionna gives those of its paths."""
    if tool_of(channel.axes) != "sionna":
        return
    *batch, users, user_antennas, cells, antennas, paths, _ = layout.lengths[-len(layout.axes.inner) :]
    batch = [] if "re_im" in layout.axes.inner else batch
    shapes = (*batch, users, cells, paths), (*batch, users, user_antennas, cells, antennas, paths)
    for name, entry in contents.entries.items():
        if _DELAYS.fullmatch(name.removeprefix(prefix)) and entry.shape in shapes:
            yield (
                f"{layout.variable} looks like an impulse response, as `{name}` has a delay for each of its "
                f"{paths:,} paths. Those are read as time, and its time as subcarriers. {_CONVERT}."
            )
            return


def of_taps(layout: ArrayLayout, first: Complex) -> Iterator[str]:
    """Power that lies in a few of the subcarriers, as only that of taps does. `first` is one slot."""
    subcarriers = first.shape[2]
    if subcarriers < _FEWEST_TAPS:
        return
    sample = first[: max(1, _SAMPLE_ENTRIES // first[0].size)]
    powers = squared(sample).reshape(-1, subcarriers, first[0, 0, 0].size).sum(axis=2)
    profile = ratio(powers, powers.sum(axis=1, keepdims=True)).sum(axis=0)
    links = profile.sum()
    # How many subcarriers of equal power would give this spread.
    filled = links**2 / (profile**2).sum()
    if filled < _FILLED * subcarriers * links / (links + 2):
        strongest = layout.in_file("subcarrier", int(profile.argmax()))
        yield (
            f"The power of {layout.variable} lies in about {filled:.0f} of its {subcarriers:,} subcarriers, "
            f"such as number {strongest}. If it is an impulse response, as from taps(), that axis counts "
            f"taps or paths, and the result is wrong. {_CONVERT}; or the FFT of the taps. If some "
            "subcarriers hold junk or nothing, leave them out with channel.skip."
        )
