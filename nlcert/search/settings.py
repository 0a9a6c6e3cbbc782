"""What every search is given, and what it hands back."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..language.errors import OutOfTime

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from gmpy2 import mpq


@dataclass(frozen=True)
class Settings:
    """`deadline` is a `time.time()`, so that it means the same in another process.

    `executor` gives the pool for the subtrees of one problem; it is called only once they are
    worth the start-up. `progress` takes the share of the box that is done, from 0 to 1.
    """

    method: str = "auto"
    solver: str | None = None
    deadline: float = math.inf
    jobs: int = 1
    executor: Callable[[], Executor] | None = None
    progress: Callable[[float], None] | None = None

    def seconds_left(self) -> float:
        return self.deadline - time.time()

    def check_time(self) -> None:
        if self.seconds_left() <= 0:
            raise OutOfTime


@dataclass(frozen=True)
class Outcome:
    """A search's proposal. `proof` is the certificate's "proof" object, still unchecked, or None.

    Where the question stays open, `message` says why and what to try, `resisted` is the box that
    held out, and `proof` may still establish a weaker bound.
    """

    proof: dict[str, Any] | None
    message: str = ""
    resisted: dict[str, tuple[mpq | None, mpq | None]] = field(default_factory=dict)
