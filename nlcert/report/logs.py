"""The saved output of `--json`, which names a run's certificates and says how long it searched."""

from __future__ import annotations

import json
import os
from typing import NamedTuple

from ..batch import Source
from ..language.errors import InputError
from ..results import Result


class Logged(NamedTuple):
    """A file of the run: its certificate, or else the result that stands for it unchecked."""

    subject: Source | Result
    search_seconds: float = 0.0


def is_log(content: object) -> bool:
    return isinstance(content, bytes) and content.startswith(b'{"file":')


def _locate(path: str, log: str) -> str:
    beside = os.path.join(os.path.dirname(log), path)
    return beside if os.path.exists(beside) and not os.path.exists(path) else path


def read_log(name: str, data: bytes) -> list[Logged]:
    entries = []
    for number, text in enumerate(data.splitlines(), 1):
        if not text.strip():
            continue
        try:
            line = json.loads(text)
            file, status = str(line["file"]), str(line["status"])
            seconds = float(line.get("search_seconds") or 0)
            if not 0 <= seconds < 1e9:
                raise ValueError(seconds)
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            mend = "save the output of --json unchanged"
            raise InputError("not a result", mend, f"line {number}", name) from None
        subject: Source | Result
        if isinstance(line.get("certificate"), str):
            subject = Source(_locate(line["certificate"], name))
        else:
            said = ": ".join(str(part) for part in (status, line.get("message")) if part)
            message = f"The run saved no certificate. It reported {said}"
            subject = Result("unchecked", message, file, search_seconds=seconds)
        entries.append(Logged(subject, seconds))
    return entries
