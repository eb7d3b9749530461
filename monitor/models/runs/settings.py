"""Where and for how long runs may go. None of it changes an answer, so no fingerprint holds it."""

from dataclasses import dataclass

DEFAULT_TIME_LIMIT = 3600.0  # seconds
# The environment variables that keep numerical libraries to one thread, in processes that share the cores.
THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class RunSettings:
    workers: int | None = None  # by default one a core, or one for each of the cluster's threads
    time_limit: float | None = None  # seconds. Setting it keeps even a quick function out of this process.
    scheduler: str | None = None  # the address of a Dask scheduler
