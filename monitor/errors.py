"""Errors whose message is written for the user, and shown without a traceback."""


class RelwatchError(Exception):
    """Something went wrong, and the message says what."""


class AssetError(RelwatchError, ValueError):
    """A mistake in an asset file or its model. The message names the file and the place."""


class ReadingError(RelwatchError, ValueError):
    """A reading, message or file of readings that cannot be used."""


class QuestionError(RelwatchError, ValueError):
    """A question that makes no sense for the asset, or has no single answer."""


class Refused(RelwatchError, ValueError):
    """An operator's action that cannot be done, because of what one `field` says."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


class InvalidValue(ReadingError):
    """A well-formed reading whose value is a sentinel, or outside the valid range."""
