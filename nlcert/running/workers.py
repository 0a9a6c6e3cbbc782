"""Start, talk to and stop worker processes.

A worker is a fresh interpreter on two pipes. `multiprocessing` would either fork, which is unsafe
beside threads, or run the user's script again, which needs a `__main__` guard.
"""

from __future__ import annotations

import atexit
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from .head_start import ONE_THREAD
from .protocol import cores

if TYPE_CHECKING:
    from subprocess import Popen

Message: TypeAlias = tuple[Any, ...]

# Ctrl-C reaches every process of the terminal; only the parent acts on it.
_BOOT = (
    "import _signal, sys; _signal.signal(_signal.SIGINT, _signal.SIG_IGN); "
    "sys.path[:] = sys.argv[1:]; from nlcert.running.serve import serve; serve(0, 1)"
)


class _Forked:
    """The process of `head_start.fork_worker`, with as much of `Popen` as a worker needs."""

    def __init__(self, pid: int, to_worker: int, from_worker: int) -> None:
        self.stdin, self.stdout = open(to_worker, "wb"), open(from_worker, "rb")  # noqa: SIM115
        self._pid = pid
        self._status: int | None = None
        self._reaping = threading.Lock()  # after which the id may be another process's

    def poll(self, flags: int | None = None) -> int | None:
        with self._reaping:
            if self._status is None:
                pid, status = os.waitpid(self._pid, os.WNOHANG if flags is None else flags)
                self._status = os.waitstatus_to_exitcode(status) if pid else None
            return self._status

    def wait(self) -> int | None:
        return self.poll(0)

    def kill(self) -> None:
        with self._reaping:
            if self._status is None:
                os.kill(self._pid, signal.SIGKILL)


def _spawn() -> Popen[bytes]:
    from subprocess import PIPE, Popen

    package_parent = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    command = [sys.executable, "-c", _BOOT, *map(str, sys.path), package_parent]
    return Popen(command, stdin=PIPE, stdout=PIPE, env=os.environ | ONE_THREAD)


class Worker:
    """One process. Its messages go to `listener`, the last being `("died", exit status)`."""

    def __init__(self, forked: tuple[int, int, int] | None = None) -> None:
        self._process = _spawn() if forked is None else _Forked(*forked)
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
