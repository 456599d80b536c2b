"""Failures that are the user's to fix. Their text is one line that names the cause and place."""


class ReptError(Exception):
    """Work that could not be done: the command line prints it and exits with status 1."""


class UsageError(ReptError, ValueError):
    """Options that make no sense: the command line prints it and exits with status 2."""
