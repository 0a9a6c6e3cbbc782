"""Results on the terminal: one entry a file, in the order given, and a table for a batch."""

from __future__ import annotations

import json
import sys
import time
from collections import defaultdict
from dataclasses import dataclass

from ..results import Result, Verified
from ..wording import cost, counted, details, headline, json_line, listed, printable

_EXIT_STATUS = ((2, {"error"}), (1, {"refuted", "invalid", "not_dcp"}), (3, {"unknown"}))


@dataclass
class _Tally:
    boxes: int = 0
    search: float = 0.0
    check: float = 0.0


def complain(message: str) -> None:
    print(f"nlcert: error: {printable(message)}", file=sys.stderr)


def exit_status(statuses: set[str]) -> int:
    return next((code for code, bad in _EXIT_STATUS if bad & statuses), 0)


def _plain(result: Result) -> str:
    first = f"{printable(result.file)}: {headline(result)}"
    if result.status != "invalid" and result.search_seconds + result.check_seconds:
        first += f" ({cost(result)})"
    lines = result.statement.splitlines() if isinstance(result, Verified) else []
    lines += details(result)
    if result.certificate and result.certificate.path:
        lines.append(f"certificate: {printable(result.certificate.path)}")
    return "\n  ".join([first, *lines])


class Printer:
    def __init__(self, as_json: bool, total: int) -> None:
        self.as_json, self.total = as_json, total
        self.started = time.perf_counter()
        self.files: dict[str, list[str]] = defaultdict(list)
        self._tallies: dict[str, _Tally] = defaultdict(_Tally)
        self._resumed = 0
        self._waiting: dict[int, tuple[bool, str]] = {}
        self._next = 0

    def add(self, position: int, result: Result) -> None:
        status = "valid" if isinstance(result, Verified) else result.status
        self.files[status].append(result.file)
        tally = self._tallies[status]
        tally.boxes += result.boxes or 0
        tally.search += result.search_seconds
        tally.check += result.check_seconds
        self._resumed += result.resumed
        if self.as_json:
            self._waiting[position] = False, json.dumps(json_line(result))
        elif status == "error":
            self._waiting[position] = True, result.message
        else:
            self._waiting[position] = False, _plain(result)

    def has_ready(self) -> bool:
        return self._next in self._waiting

    def print_ready(self) -> None:
        while self.has_ready():
            self._print(self._next)
            self._next += 1

    def _print(self, position: int) -> None:
        is_error, text = self._waiting.pop(position)
        if is_error:
            complain(text)
        else:
            print(text, flush=True)

    def close(self) -> None:
        """Print what has ended, even if something before it has not, and sum up a batch."""
        for position in sorted(self._waiting):
            self._print(position)
        if self.total > 1:
            print(self._summary(), file=sys.stderr if self.as_json else sys.stdout, flush=True)

    def _summary(self) -> str:
        lines = ["", f"{'status':<10} {'files':>7} {'boxes':>10} {'search':>10} {'check':>10}"]
        for status, tally in sorted(self._tallies.items()):
            counts = f"{len(self.files[status]):>7,} {tally.boxes:>10,}"
            lines.append(f"{status:<10} {counts} {tally.search:>8.2f} s {tally.check:>8.2f} s")
        ended = sum(map(len, self.files.values()))
        last = counted(self.total, "file") + f" in {time.perf_counter() - self.started:.2f} s"
        lines.append(
            (f"{ended:,} of " if ended < self.total else "")
            + last
            + (f", {self._resumed:,} from an earlier run" if self._resumed else "")
        )
        for status, files in sorted(self.files.items()):
            if exit_status({status}):
                lines.append(printable(f"{status}: {', '.join(listed(sorted(files)))}"))
        return "\n".join(lines)
