"""The executor that a job sees inside a worker."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import suppress
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

if TYPE_CHECKING:
    from .serve import Link

P = ParamSpec("P")
T = TypeVar("T")


class ForwardingExecutor(Executor):
    """Hands each call to the parent process, which knows where there is room."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        future: Future[T] = Future()

        def settle(reply: bytes) -> None:
            value, error = pickle.loads(reply)
            with suppress(InvalidStateError):  # cancelled meanwhile
                future.set_result(value) if error is None else future.set_exception(error)

        def withdraw(done: Future[Any]) -> None:
            if done.cancelled():
                done.set_running_or_notify_cancel()
                self._link.send("withdraw", number)

        call = pickle.dumps((fn, args, kwargs), pickle.HIGHEST_PROTOCOL)
        number = self._link.request("submit", settle, call)
        future.add_done_callback(withdraw)
        return future
