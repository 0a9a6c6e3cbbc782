"""A Dask cluster as an executor."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from ..language.errors import InputError

PATIENCE = 10


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """The executor of the scheduler at `address`, and how many tasks its workers run at once."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "Dask is not installed", "install nlcert with its extra [dask]", "--scheduler"
        ) from None
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach {address} ({error})", "start `dask scheduler` there", "--scheduler"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(
                f"{address} has no workers", f"start `dask worker {address}`", "--scheduler"
            ) from None
        yield client.get_executor(pure=False), sum(client.nthreads().values())
