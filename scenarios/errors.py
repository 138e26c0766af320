"""The one error that bad input raises."""


class InputError(ValueError):
    """A scenario, file or argument cannot be used. The message names the cause and the remedy."""
