"""Quantities as people read them, for the terminal and the report."""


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
