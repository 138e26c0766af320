"""From the numbers in a file to amplitudes."""

import numpy as np

from scenarios.arrays import Complex
from scenarios.errors import InputError
from scenarios.files.layout import ArrayLayout
from scenarios.files.skipping import skip_advice
from scenarios.settings import ChannelSettings


def to_amplitudes(numbers: Complex, channel: ChannelSettings) -> Complex:
    """Apply `values`, `conjugate` and `gain_db`, in place. What cannot be a value of its kind becomes NaN."""
    real = numbers.real
    with np.errstate(all="ignore"):
        if channel.values in ("power", "db"):
            real[numbers.imag != 0] = np.nan
        if channel.values == "power":
            np.sqrt(real, out=real)
        elif channel.values == "db":
            np.power(10.0, real / 20, out=real)
        if channel.conjugate:
            np.conjugate(numbers, out=numbers)
        if channel.gain_db:
            numbers *= 10 ** (channel.gain_db / 20)
    return numbers


def refusal(numbers: Complex, channel: ChannelSettings, layout: ArrayLayout, slots: list[int]) -> InputError:
    """Why some slots give amplitudes that are not finite. `numbers` is the first of them, as it was read."""
    in_file = [layout.in_file("slot", slot) for slot in slots]
    subject, where, others = "channel", "", " channel.skip can leave out a user or a subcarrier."
    if "slot" in layout.names:
        subject, where = f"channel, slot {in_file[0]}", f" in slot {in_file[0]}"
        others = f" To leave out the slots that are so, {skip_advice(channel.skipped, 'slot', in_file)}."
    if channel.values in ("power", "db") and (abs(numbers.imag) > 0).any():
        return InputError(
            f'channel.values: is "{channel.values}", but the array is complex{where}, and power gains are '
            "real. Leave the key out to read amplitudes."
        )
    if channel.values == "power" and (numbers.real < 0).any():
        return InputError(
            f'channel.values: is "power", but the array holds {np.nanmin(numbers.real):g}{where}, and no '
            'power gain is negative. For gains in dB, set values = "db".'
        )
    first = np.unravel_index(np.isfinite(to_amplitudes(numbers, channel)).argmin(), numbers.shape)
    place = ", ".join(
        f"{axis} {layout.in_file(axis, int(index))}"
        for axis, index in zip(layout.channel_axes, first, strict=True)
    )
    return InputError(f"{subject}: holds NaN or infinity at {place}. Give finite numbers.{others}")
