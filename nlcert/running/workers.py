"""Start, talk to and stop worker processes.

A worker is a fresh interpreter on two pipes. `multiprocessing` would either fork, which is unsafe
beside threads, or run the user's script again, which needs a `__main__` guard.
"""

from __future__ import annotations

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, TypeAlias

from .protocol import cores

Message: TypeAlias = tuple[Any, ...]

# Ctrl-C reaches every process of the terminal; only the parent acts on it.
_BOOT = (
    "import _signal, sys; _signal.signal(_signal.SIGINT, _signal.SIG_IGN); "
    "sys.path[:] = sys.argv[1:]; from nlcert.running.serve import serve; serve()"
)
_THREAD_LIMITS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "RAYON_NUM_THREADS"),
)


class Worker:
    """One process. Its messages go to `listener`, the last being `("died", exit status)`."""

    def __init__(self) -> None:
        package_parent = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
        self._process = subprocess.Popen(
            [sys.executable, "-c", _BOOT, *map(str, sys.path), package_parent],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1"),
        )
        self.listener: Callable[[Worker, Message], None] | None = None
        # A busy worker may not read for a while, so writing has a thread of its own too.
        self._outbox: SimpleQueue[bytes] = SimpleQueue()
        threading.Thread(target=self._write, args=[self._process.stdin], daemon=True).start()
        threading.Thread(target=self._read, args=[self._process.stdout], daemon=True).start()
        _all.add(self)

    def send(self, *message: Any) -> None:
        self._outbox.put(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def alive(self) -> bool:
        return self._process.poll() is None

    def stop(self) -> None:
        self.listener = None
        self._process.kill()
        self._process.wait()
        self._outbox.put(b"")
        _all.discard(self)

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while data := self._outbox.get():
                pipe.write(data)
                pipe.flush()

    def _read(self, pipe: IO[bytes]) -> None:
        with suppress(Exception), pipe:  # a killed worker leaves half a message
            while True:
                self._tell(pickle.load(pipe))
        self._process.kill()
        self._tell(("died", self._process.wait()))

    def _tell(self, message: Message) -> None:
        if listener := self.listener:
            listener(self, message)


_all: set[Worker] = set()
_idle: list[Worker] = []


def hire() -> Worker:
    """A worker for the caller alone: a warm one from an earlier call if there is one."""
    while True:
        try:
            worker = _idle.pop()
        except IndexError:
            return Worker()
        if worker.alive():
            return worker
        worker.stop()


def release(worker: Worker) -> None:
    """Keep an idle worker for the next call, which then pays for no imports."""
    worker.listener = None
    if len(_idle) < cores():
        _idle.append(worker)
    else:
        worker.stop()


def warm_up(module: str) -> None:
    """Start a worker ahead of its job, and have it import the module that the job will need."""
    worker = hire()
    worker.send("import", module)
    release(worker)


@atexit.register
def stop_all() -> None:
    for worker in list(_all):
        worker.stop()


def _disown() -> None:
    # A forked copy of this process has the pipes, but not the threads that serve them.
    _all.clear()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
