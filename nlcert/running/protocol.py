"""What a job is, and what it may ask of the process that runs it."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Seconds past its timeout at which a job's process is killed.
HARD_STOP = 1.2


class Host:
    """A job's view of the machine. This one runs it alone, in the calling process."""

    width = 1

    def executor(self) -> Executor:
        """Where the parts of the job run, if `width` is above 1."""
        raise NotImplementedError("a job that runs alone has no parts")

    def free_hands(self) -> int:
        """How many parts could run at once, right now."""
        return 1

    def progress(self, share: float) -> None:
        """Report the share of the job that is done."""

    def fall_back_on(self, answer: Any) -> None:
        """Leave the answer to give if the job has to be killed at its timeout."""


class Job(Protocol):
    """Picklable work."""

    @property
    def timeout(self) -> float | None: ...

    def run(self, host: Host, started: float) -> Any:
        """Do the work, whose timeout counts from the `time.time()` of `started`."""

    def out_of_time(self) -> Any:
        """The answer of a job that was killed at its timeout."""

    def lost(self, cause: str) -> Any:
        """The answer of a job whose process died."""


def cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
