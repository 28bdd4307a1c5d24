"""The errors that users see."""


class CpspError(Exception):
    """Bad input or an impossible request. The message is one line: the cause, then the remedy."""


class UsageError(CpspError):
    """Options that do not go together, or do not suit the file. The command exits with 2."""
