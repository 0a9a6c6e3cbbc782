"""The errors of the trusted code."""

from __future__ import annotations


class InputError(ValueError):
    """Input that cannot be read: the file, the place in it, the cause and the mend."""

    def __init__(self, cause: str, mend: str = "", place: str = "", file: str = "") -> None:
        super().__init__(cause, mend, place, file)
        self.cause, self.mend, self.place, self.file = cause, mend, place, file

    def __str__(self) -> str:
        line = ": ".join(part for part in (self.file, self.place, self.cause) if part)
        return f"{line}; {self.mend}" if self.mend else line


class TooLarge(InputError):
    """Input past one of the stated limits."""


class Rejected(Exception):
    """A certificate, or one step of it, does not establish what it says."""


class OutOfTime(Exception):
    """The deadline passed. It says nothing about the claim or the certificate."""


def shown(value: object) -> str:
    """A value of a certificate, for a message. `repr` fails on a long integer."""
    if isinstance(value, str) or (isinstance(value, int) and value.bit_length() < 128):
        return f"{value!r:.40}"
    return f"a value of type {type(value).__name__}"
