"""Quantities as people read them, for the terminal and the report."""

from collections.abc import Callable


def show_bytes(count: float) -> str:
    """Bytes with a decimal prefix."""
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{count:.0f} B"


def show_time(seconds: float) -> str:
    """A duration in s, ms or µs."""
    if seconds >= 1:
        return f"{seconds:.2f} s"
    return f"{seconds * 1e6:.1f} µs" if 0 < seconds < 1e-4 else f"{seconds * 1e3:.1f} ms"


def show_mean(show: Callable[[float], str], mean: float | None, ci95: float | None) -> str:
    """A mean with two digits of its interval, unless that is finer than the mean's own digits."""
    if mean is None:
        return ""
    return f"{show(mean)} ± {show(float(f'{ci95:.2g}'))}" if ci95 and ci95 > 5e-4 * mean else show(mean)
