"""The work on one file, as data that can travel to a worker. Only `run` imports anything heavy."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from .language.errors import InputError
from .results import Result, failure
from .running.protocol import Host

METHODS = ("auto", "templates")
TIMEOUT = 300.0
TOLERANCE = Fraction(1, 10**6)

# A file's bytes, a problem file's object, or the reason why there is neither.
Content: TypeAlias = bytes | dict[str, Any] | InputError


@dataclass(frozen=True)
class Options:
    """`command` is check, bound or reduce, or None for whichever of the first two fits."""

    command: str | None
    method: str = "auto"
    solver: str | None = None
    timeout: float | None = TIMEOUT
    tol: Fraction = TOLERANCE
    using: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"unknown method {self.method!r}", "choose auto or templates")
        if self.tol <= 0:
            raise InputError("the tolerance must be above 0", "try 1e-6")
        validate_timeout(self.timeout)


def validate_timeout(timeout: float | None) -> None:
    if timeout is not None and (math.isnan(timeout) or timeout <= 0):
        raise InputError("the timeout must be above 0", "give it in seconds")


def crash_report(error: Exception) -> str:
    """A failure of nlcert's own in one line; NLCERT_DEBUG also prints its traceback."""
    if os.environ.get("NLCERT_DEBUG"):
        import traceback

        traceback.print_exception(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"


class _FileJob:
    name: str
    timeout: float | None

    def out_of_time(self) -> Result:
        return Result("unknown", "out of time; try a longer timeout")

    def lost(self, cause: str) -> Result:
        return failure(InputError(cause, "if memory ran out, try fewer jobs", file=self.name))

    def crashed(self, error: Exception) -> Result:
        mend = "this is a fault of nlcert's: NLCERT_DEBUG=1 shows where"
        return failure(InputError(crash_report(error), mend, file=self.name))


@dataclass(frozen=True)
class SolveJob(_FileJob):
    """`earlier` is a certificate that an earlier run left for this file."""

    name: str
    content: Content
    options: Options
    earlier: bytes | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "timeout", self.options.timeout)

    def run(self, host: Host, started: float) -> Result:
        from .solving import solve

        return solve(self, host, started)


@dataclass(frozen=True)
class VerifyJob(_FileJob):
    """`problem`, a name and its content, is what the certificate has to be about."""

    name: str
    content: Content
    problem: tuple[str, Content] | None = None
    timeout: float | None = None

    def run(self, host: Host, started: float) -> Result:
        from .checking import verify

        return verify(self, host, started)


@dataclass(frozen=True)
class ExportJob(_FileJob):
    """Its answer is the exported text, or the result that says why there is none."""

    name: str
    content: Content
    target: str
    timeout: float | None = None

    def run(self, host: Host, started: float) -> str | Result:
        from .exporting import export

        return export(self, host, started)
