"""The error of a service that cannot start."""


class StartError(Exception):
    """The message names the cause and the remedy."""
