"""The life of a worker process.

The main thread runs one job at a time. A second thread runs parts of jobs: of its own while the
main thread waits for them, or of another worker's while it has none.
"""

from __future__ import annotations

import gc
import itertools
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, TYPE_CHECKING, Any

from .preload import preload
from .protocol import Host, Job

if TYPE_CHECKING:
    from concurrent.futures import Executor

PROGRESS_INTERVAL = 0.1
# Imports and exact arithmetic make many objects and few cycles, so collect those less often.
GARBAGE_THRESHOLD = 100_000


class Link(Host):
    """The worker's end of the pipes."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._sending = threading.Lock()
        self._numbers = itertools.count()
        self._awaited: dict[int, Callable[[Any], None]] = {}
        self._last_progress = 0.0
        self.jobs: SimpleQueue[tuple[Job, float, int]] = SimpleQueue()
        self.parts: SimpleQueue[bytes] = SimpleQueue()

    def send(self, *message: Any) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with self._sending, suppress(BrokenPipeError):
            self._outgoing.write(data)
            self._outgoing.flush()

    def request(self, kind: str, on_reply: Callable[[Any], None], *arguments: Any) -> int:
        number = next(self._numbers)
        self._awaited[number] = on_reply
        self.send(kind, number, *arguments)
        return number

    def listen(self) -> None:
        while True:
            kind, *arguments = pickle.load(self._incoming)
            if kind == "job":
                self.jobs.put(tuple(arguments))
            elif kind == "part":
                self.parts.put(arguments[0])
            else:
                number, reply = arguments
                self._awaited.pop(number)(reply)

    def run_jobs(self) -> None:
        while True:
            job, started, self.width = self.jobs.get()
            self.send("answer", job.run(self, started))

    def run_parts(self) -> None:
        while True:
            call = self.parts.get()
            from .parts import run_call

            self.send("part_done", run_call(call))

    def executor(self) -> Executor:
        from .forwarding import ForwardingExecutor

        return ForwardingExecutor(self)

    def free_hands(self) -> int:
        reply: SimpleQueue[int] = SimpleQueue()
        self.request("count_hands", reply.put)
        return reply.get()

    def progress(self, share: float) -> None:
        if time.monotonic() - self._last_progress >= PROGRESS_INTERVAL:
            self._last_progress = time.monotonic()
            self.send("progress", float(share))

    def fall_back_on(self, answer: Any) -> None:
        self.send("fallback", answer)


def _for_life(loop: Callable[[], None]) -> None:
    """End the process when the loop ends: the parent has gone, or must learn of a failure."""
    try:
        loop()
    except (EOFError, pickle.UnpicklingError):
        pass
    except BaseException:
        import traceback

        traceback.print_exc()
    os._exit(1)


def serve(incoming: int, outgoing: int) -> None:
    """Serve the parent on these descriptors until it goes."""
    link = Link(open(os.dup(incoming), "rb"), open(os.dup(outgoing), "wb"))  # noqa: SIM115
    # What a solver prints or reads must not reach the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if os.environ.get("NLCERT_DEBUG"):
        os.dup2(2, 1)
    else:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        warnings.simplefilter("ignore")
    gc.set_threshold(GARBAGE_THRESHOLD)
    preload()
    threading.stack_size(16 << 20)
    for loop in (link.listen, link.run_parts):
        threading.Thread(target=_for_life, args=[loop], daemon=True).start()
    _for_life(link.run_jobs)
