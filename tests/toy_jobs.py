"""Jobs that misbehave on purpose, in a module that a worker can import without pytest."""

import ctypes
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Toy:
    """Answers `action(host, *arguments)`."""

    action: object
    arguments: tuple = ()
    timeout: float | None = 120

    def run(self, host, started):
        return self.action(host, *self.arguments)

    def out_of_time(self):
        return "out of time"

    def lost(self, cause):
        return f"lost: {cause}"


def process_id(host=None):
    return os.getpid()


def noisy(host):
    print("a solver's banner", flush=True)
    return os.environ["OPENBLAS_NUM_THREADS"]


def stuck_in_native_code(host, fallback=None):
    if fallback is not None:
        host.fall_back_on(fallback)
    ctypes.PyDLL(None).sleep(3600)  # PyDLL keeps the interpreter's lock


def die(host=None):
    os.kill(os.getpid(), signal.SIGKILL)


def die_once(host, marker):
    if not os.path.exists(marker):
        Path(marker).touch()
        die()
    return "survived"


def meet(folder, count):
    """Returns only once `count` calls have started, in different processes."""
    Path(folder, str(os.getpid())).touch()
    while len(os.listdir(folder)) < count:
        time.sleep(0.01)
    return os.getpid()


def in_parts(host, function, *calls):
    parts = [host.executor().submit(function, *arguments) for arguments in calls]
    return [part.exception() or part.result() for part in parts]


def gmpy2_versions(host):
    from importlib.metadata import version

    import gmpy2

    return gmpy2.version(), version("gmpy2")


def free_hands(host):
    return host.free_hands()
