"""The errors that users see."""


class CpspError(Exception):
    """Bad input or an impossible request. The message is one line: the cause, then the remedy."""


class NoRoom(Exception):
    """A method's index cannot be as small as was asked. The stage words the message."""

    def __init__(self, least: int, estimated: bool = False) -> None:
        #: The bytes of the smallest index's arrays.
        self.least, self.estimated = least, estimated


class UsageError(CpspError):
    """Options that do not go together, or do not suit the file. The command exits with 2."""
