"""The one error that bad input raises, and the wording of counts and lists in messages."""


class InputError(ValueError):
    """A scenario, file or argument cannot be used. The message names the cause and the remedy."""


def shorten(items: list[str], most: int = 8) -> str:
    """A list for a message."""
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def plural(count: int, noun: str) -> str:
    """The form of `noun` that goes with `count`: "user" or "users"."""
    return noun if count == 1 else noun + "s"


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 user" or "1,024 users"."""
    return f"{count:,} {plural(count, noun)}"
