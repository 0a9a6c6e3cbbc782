"""A part of a job is a pickled call, so that the processes that pass it on import nothing."""

from __future__ import annotations

import pickle
from dataclasses import dataclass

from ..language.errors import OutOfTime
from .protocol import Host


def run_call(call: bytes) -> bytes:
    """The pickled pair of what the call returned and what it raised, one of them None."""
    try:
        function, arguments, keywords = pickle.loads(call)
        return pickle.dumps((function(*arguments, **keywords), None), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        return pickle.dumps((None, error))


def lost_call(cause: str) -> bytes:
    return pickle.dumps((None, ChildProcessError(cause)))


@dataclass(frozen=True)
class PartJob:
    """A part as a job of its own, for a machine other than that of the job it belongs to."""

    call: bytes
    timeout: float | None

    def run(self, host: Host, started: float) -> bytes:
        return run_call(self.call)

    def out_of_time(self) -> bytes:
        return pickle.dumps((None, OutOfTime()))

    def lost(self, cause: str) -> bytes:
        return lost_call(cause)
