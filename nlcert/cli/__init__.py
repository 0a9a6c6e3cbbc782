"""The `nlcert` command."""

from __future__ import annotations

import os
import signal
import sys

INTERRUPTED = 128 + signal.SIGINT
_FIRST_IMPORTS = {
    "verify": "nlcert.checking",
    **dict.fromkeys(("check", "bound", "reduce"), "nlcert.solving"),
}


def _terminate(number: int, frame: object) -> None:
    raise SystemExit(128 + number)


def main(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        if arguments and arguments[0] in _FIRST_IMPORTS:
            from ..running import workers

            # The first worker starts while this process still reads the command.
            workers.warm_up(_FIRST_IMPORTS[arguments[0]])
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
    signal.signal(signal.SIGTERM, _terminate)
    return main()
