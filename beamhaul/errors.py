"""The errors that reach users."""

from scenarios.errors import InputError

__all__ = ["InputError", "RunError"]


class RunError(RuntimeError):
    """The input was sound, but the run could not be carried out."""
