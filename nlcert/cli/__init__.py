"""The `nlcert` command."""

from __future__ import annotations

import gc
import os
import signal
import sys

from ..running.head_start import fork_worker

INTERRUPTED = 128 + signal.SIGINT


def _terminate(number: int, frame: object) -> None:
    raise SystemExit(128 + number)


def main(arguments: list[str]) -> int:
    """Run a command and return its exit status."""
    try:
        from .commands import run

        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        return run(arguments)
    except KeyboardInterrupt:
        print("nlcert: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as in `nlcert check folder | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def script() -> int:
    """`main` as a program of its own, which stops its workers when it is told to end."""
    if forked := fork_worker():
        from ..running import workers

        workers.release(workers.Worker(forked))
    signal.signal(signal.SIGTERM, _terminate)
    status = main(sys.argv[1:])
    gc.freeze()  # spares the interpreter a last collection
    return status
