"""Quantities as people read them, for the terminal and the report."""

import math

#: The multiples in which a unit is shown, largest first. A share of 1 is shown in per cent.
MULTIPLES = {
    "bytes": ((1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1.0, "B")),
    "s": ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs")),
    "W": ((1e6, "MW"), (1e3, "kW"), (1.0, "W"), (1e-3, "mW")),
    "%": ((0.01, "%"),),
}
#: A few drops can put the upper end of a gain's interval this far above the gain. It then says nothing.
FAR_SHARE = 10.0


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


def show_number(value: float, digits: int = 4) -> str:
    """Significant digits, and no exponent for everyday sizes."""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def multiple(value: float, unit: str) -> tuple[float, str]:
    """The size and the name of the multiple of a unit that suits a value."""
    multiples = MULTIPLES.get(unit, ((1.0, unit),))
    plain = next(each for each in multiples if each[0] == 1 or unit == "%")
    return next((each for each in multiples if abs(value) >= each[0]), multiples[-1]) if value else plain


def show_mean(mean: float | None, ci95: float | None, unit: str = "", sign: str = "", digits: int = 5) -> str:
    """A mean, down to the second digit of its interval or the first if that is 3 or more: 12.3 ± 0.4 kB.

    An interval that is absent, or under 0.02 % of the mean, is left out, and the mean has `digits`.
    """
    if mean is None:
        return ""
    size, name = multiple(mean, unit)
    name = name if name in ("", "%") else f" {name}"
    value, width = mean / size, (ci95 or 0.0) / size
    if width <= 2e-4 * abs(value) or (unit == "%" and width < 1e-4):
        if unit == "%":
            value = round(value, 6) + 0.0
            return f"{value:{sign}.1f}%" if abs(value) >= 1 or not value else f"{value:{sign}.2g}%"
        if unit in ("bytes", "s"):
            return show_bytes(mean) if unit == "bytes" else show_time(mean)
        return f"{show_number(value, digits)}{name}"
    decimals = _decimals(width)
    if not -9 < decimals < 8:
        digits = max(1, math.floor(math.log10(abs(value) or width)) + decimals + 1)
        return f"{value:{sign}.{digits}g} ± {width:.2g}{name}"
    decimals = decimals if abs(value) >= 1e4 else max(decimals, 0)
    shown = max(decimals, 0)
    return f"{round(value, decimals) + 0.0:{sign}.{shown}f} ± {round(width, decimals):.{shown}f}{name}"


def show_interval(
    value: float, low: float | None, high: float | None, unit: str = "", sign: str = "", digits: int = 5
) -> str:
    """As `show_mean`, from the ends of the interval. Those that are not symmetric are shown: 3 (0 to 7) W."""
    if low is None or high is None:
        return show_mean(value, None, unit, sign, digits)
    below, above = value - low, high - value
    is_symmetric = math.isclose(below, above, rel_tol=1e-6, abs_tol=1e-9 * abs(value))
    if is_symmetric or (unit == "%" and high - low < 1e-6):
        return show_mean(value, (below + above) / 2, unit, sign, digits)
    size, name = multiple(value or high, unit)
    # The nearer end sets the digits, unless it is the value itself but for rounding.
    nearer = min(below, above) if min(below, above) > 1e-9 * abs(value) else max(below, above)
    decimals = max(_decimals(min(nearer / size, 1e9)), 0)

    def shown(number: float) -> str:
        if decimals > 7:
            return f"{number / size:{sign}.2g}"
        return f"{round(number / size, decimals) + 0.0:{sign}.{decimals}f}"

    each, last = ("%", "") if unit == "%" else ("", f" {name}".rstrip())
    upper = f"over {shown(value + FAR_SHARE)}" if unit == "%" and above > FAR_SHARE else shown(high)
    return f"{shown(value)}{each} ({shown(low)}{each} to {upper}{each}){last}"


def _decimals(width: float) -> int:
    """The place of a half-width's second digit, or of its first if that is 3 or more."""
    return -math.floor(math.log10(width / 3))
