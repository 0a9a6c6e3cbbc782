"""A progress bar on standard error, once a run on a terminal has lasted long enough to need one."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

DELAY = 0.7
INTERVAL = 0.1


class Bar:
    def __init__(self, label: str, total: int) -> None:
        self._label, self._total = label, total
        self._wanted = sys.stderr.isatty()
        self._started = time.monotonic()
        self._due = self._started + DELAY
        self._display: Progress | None = None

    def update(self, done: float) -> None:
        now = time.monotonic()
        if not self._wanted or now < self._due:
            return
        self._due = now + INTERVAL
        display = self._display = self._display or self._build()
        if display is not None:
            files = f"{int(done)}/{self._total} files, " if self._total > 1 else ""
            note = f"{files}{now - self._started:.0f} s"
            display.update(display.task_ids[0], completed=done, note=note)
            display.start()
            display.refresh()

    def hide(self) -> None:
        """Clear the line for other output; the next update draws the bar again."""
        if self._display is not None and self._display.live.is_started:
            self._display.stop()

    def _build(self) -> Progress | None:
        try:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn
        except ImportError:  # `verify` works with gmpy2 alone
            self._wanted = False
            return None
        console = Console(stderr=True)
        self._wanted = console.is_interactive
        display = Progress(
            *(self._label, BarColumn(), TaskProgressColumn(), "{task.fields[note]}"),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        display.add_task("", total=self._total, note="")
        return display if self._wanted else None
