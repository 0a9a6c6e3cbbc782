"""Fork the command's first worker before anything else is imported.

It then loads gmpy2 and the kernel while the command still reads its arguments. This is safe only
in a program that has just started: no threads, and no buffered output.
"""

from __future__ import annotations

import os
import signal
import sys

# Jobs and their parts fill the cores, so the numeric libraries must not try to as well.
ONE_THREAD = dict.fromkeys(
    (
        *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
        *("VECLIB_MAXIMUM_THREADS", "RAYON_NUM_THREADS"),
    ),
    "1",
)


def fork_worker() -> tuple[int, int, int] | None:
    """The process's id and the descriptors that write to it and read from it; None off Linux."""
    if sys.platform != "linux":
        return None
    (from_parent, to_worker), (from_worker, to_parent) = os.pipe(), os.pipe()
    if pid := os.fork():
        os.close(from_parent)
        os.close(to_parent)
        return pid, to_worker, from_worker
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        os.close(to_worker)
        os.close(from_worker)
        os.environ.update(ONE_THREAD)
        from .serve import serve

        serve(from_parent, to_parent)
    finally:
        os._exit(1)
