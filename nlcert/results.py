"""What a call or a command hands back."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

from .language.errors import InputError
from .storage import write_atomically

if TYPE_CHECKING:
    from .language.problem import Problem

# An exact value, or an enclosure where only an irrational one will do.
Coordinate: TypeAlias = Fraction | tuple[Fraction, Fraction]
Box: TypeAlias = dict[str, tuple[Fraction | None, Fraction | None]]


class Certificate:
    """The bytes that the kernel accepted. `path` is where a batch has put them, if anywhere."""

    def __init__(self, data: bytes, path: str | None = None) -> None:
        self.data, self.path = data, path

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file atomically, gzipped if its name ends in `.gz`."""
        data = self.data
        if os.fspath(path).endswith(".gz") and not data.startswith(b"\x1f\x8b"):
            import gzip

            data = gzip.compress(data, mtime=0)
        write_atomically(path, data)

    @property
    def document(self) -> dict[str, Any]:
        """A fresh copy of the JSON object."""
        from .formats.files import certificate_from_bytes

        return certificate_from_bytes(self.data)

    @property
    def problem(self) -> Problem:
        from .language.problem import read_problem

        return read_problem(self.document["problem"])

    def __repr__(self) -> str:
        return f"<Certificate of {len(self.data):,} bytes>"


@dataclass(frozen=True, repr=False)
class Result:
    """A verdict and what comes with it. Every number in it has passed the kernel.

    A result is true when its claim is proved, its optimum enclosed or its problem reduced.
    """

    status: str
    message: str = ""
    file: str = ""
    certificate: Certificate | None = None
    boxes: int | None = None
    search_seconds: float = 0.0
    check_seconds: float = 0.0
    counterexample: dict[str, Coordinate] | None = None
    point: dict[str, Coordinate] | None = None
    lower: Fraction | None = None
    upper: Fraction | None = None
    route: str | None = None
    resisted: Box | None = None
    steps: str = ""
    resumed: bool = False
    statement: str = ""
    _sense: str | None = None
    _smtlib: bool = False
    _error: InputError | None = field(default=None, compare=False)

    def __bool__(self) -> bool:
        return self.status in ("proved", "bounded", "reduced")

    def __repr__(self) -> str:
        from .wording import headline

        return f"<Result {headline(self)}>"

    def __str__(self) -> str:
        from .wording import details, headline

        return "\n  ".join([headline(self), *details(self)])

    def _repr_html_(self) -> str:
        from .report.card import notebook_card

        return notebook_card(self)


class Verified(Result):
    """What a valid certificate establishes. It is true, as the certificate is, whatever it says."""

    def __bool__(self) -> bool:
        return True


def failure(error: InputError) -> Result:
    return Result("error", str(error), _error=error)
