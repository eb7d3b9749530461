"""What can go wrong with a database, in words for the user."""


class StorageError(Exception):
    """The database failed. The transaction left nothing behind, and a later try may succeed."""


class UnusableDatabase(StorageError):
    """What the user named is not a database that this release can open."""


class NoDatabase(UnusableDatabase):
    """There is no file, or no table: a database could be made here, but has not been."""


class Overtaken(StorageError):
    """Another process stored an update of the same asset first, or thinned its results."""


class LeaseLost(StorageError):
    """Another daemon has taken over what this write belongs to."""
