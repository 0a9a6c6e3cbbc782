"""Spread jobs and their parts over worker processes or an executor, and keep their timeouts."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, TypeAlias

from . import workers
from .protocol import HARD_STOP, Host, Job, cores
from .workers import Message, Worker

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

Answers: TypeAlias = Generator[tuple[int, Any], None, None]
Progress: TypeAlias = Callable[[float], None]

TICK = 0.05
# Seconds of a job that earn it one more worker.
WARM_UP = 0.2
# A job or a part is tried again when its process dies, but not for ever: it may be the cause.
ATTEMPTS = 2
# Jobs handed to an executor ahead of time, beyond two for each of its workers.
BACKLOG = 64


def run_jobs(
    jobs: Iterable[Job],
    count: int,
    width: int,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Answers:
    """Yield the index and the answer of each of the `count` jobs as it ends.

    `width` of them run at once. `progress` hears regularly how many jobs are done, fractions of
    running ones included. Closing the generator stops what is in flight.
    """
    report = progress or (lambda done: None)
    if executor is not None and count >= max(width, 2):
        return _run_on_executor(enumerate(jobs), executor, 2 * width + BACKLOG, report)
    return _Crew(width, executor).run(enumerate(jobs), report)


def run_job(job: Job, width: int = 1, executor: Executor | None = None) -> Any:
    """The answer of one job. It is also what an executor is asked to call, so that timeouts hold
    on executors that cannot interrupt a call."""
    if job.timeout is None and width == 1 and executor is None:
        return job.run(Host(), time.time())
    with closing(run_jobs([job], 1, width, executor)) as answers:
        return next(answers)[1]


def _submit(executor: Executor, job: Job, on_answer: Callable[[Any], None]) -> Future[Any] | None:
    def deliver(future: Future[Any]) -> None:
        try:
            answer = future.result()
        except BaseException as error:
            answer = job.lost(f"the executor failed ({error!r})")
        on_answer(answer)

    try:
        future = executor.submit(run_job, job)
    except Exception as error:
        on_answer(job.lost(f"the executor refused the work ({error!r})"))
        return None
    future.add_done_callback(deliver)
    return future


def _run_on_executor(
    jobs: Iterator[tuple[int, Job]], executor: Executor, window: int, report: Progress
) -> Answers:
    arrived: SimpleQueue[tuple[int, Any]] = SimpleQueue()
    flying: dict[int, Future[Any] | None] = {}
    done = 0

    def arrive(index: int, answer: Any) -> None:
        arrived.put((index, answer))

    try:
        while True:
            while len(flying) < window and (entry := next(jobs, None)):
                flying[entry[0]] = _submit(executor, entry[1], partial(arrive, entry[0]))
            if not flying:
                return
            report(done)
            with suppress(Empty):
                index, answer = arrived.get(timeout=TICK)
                del flying[index]
                done += 1
                yield index, answer
    finally:
        for future in filter(None, flying.values()):
            future.cancel()


class _Run:
    """One attempt at a job."""

    def __init__(self, index: int, job: Job, started: float, attempt: int = 1) -> None:
        self.index, self.job, self.started, self.attempt = index, job, started, attempt
        self.stop_at = started + (math.inf if job.timeout is None else job.timeout + HARD_STOP)
        self.fallback = job.out_of_time()
        self.share = 0.0
        self.queued: deque[_Part] = deque()
        self.remote: dict[int, Future[Any] | None] = {}


class _Part:
    def __init__(self, owner: Worker, number: int, call: bytes) -> None:
        self.owner, self.number, self.call, self.attempt = owner, number, call, 1


class _Crew:
    """At most `width` local workers. Each is idle, runs a job, or helps with a part of one.

    A job's parts run in the workers that have no job, and in its own, which is waiting for them
    anyway. So files come first, and the subtrees of the last ones fill the cores that fall free.
    With an executor, the parts run there.
    """

    def __init__(self, width: int, executor: Executor | None) -> None:
        self.width, self.executor = width, executor
        self.room = width if executor is None else min(width, cores())
        self.events: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self.hired: list[Worker] = []
        self.runs: dict[Worker, _Run] = {}
        self.parts: dict[Worker, _Part] = {}
        self.answers: deque[tuple[int, Any]] = deque()

    def run(self, jobs: Iterator[tuple[int, Job]], report: Progress) -> Answers:
        done = 0
        try:
            while True:
                while self.spare() and (entry := next(jobs, None)):
                    self.start(_Run(*entry, time.time()))
                self.hand_out_parts()
                while self.answers:
                    done += 1
                    yield self.answers.popleft()
                if not self.runs:
                    return
                self.warm_up()
                report(done + sum(run.share for run in self.runs.values()))
                with suppress(Empty):
                    self.events.get(timeout=TICK)()
                    while True:
                        self.events.get_nowait()()
                for worker, run in list(self.runs.items()):
                    if time.time() > run.stop_at:
                        self.answers.append((run.index, run.fallback))
                        self.abandon(worker)
        finally:
            for worker in list(self.runs):
                self.abandon(worker)
            for worker in self.hired:
                workers.release(worker)

    def spare(self) -> int:
        return self.room - len(self.runs.keys() | self.parts.keys())

    def warm_up(self) -> None:
        """The longer a job lasts, the more of the free cores get a worker ready for its parts."""
        lasted = time.time() - min(run.started for run in self.runs.values())
        if self.executor is None and len(self.hired) < min(self.room, lasted / WARM_UP):
            self.hire()

    def idle_worker(self) -> Worker:
        idle = (w for w in self.hired if w not in self.runs and w not in self.parts)
        return next(idle, None) or self.hire()

    def hire(self) -> Worker:
        worker = workers.hire()
        worker.listener = lambda *event: self.events.put(partial(self.receive, *event))
        self.hired.append(worker)
        return worker

    def start(self, run: _Run) -> None:
        worker = self.idle_worker()
        self.runs[worker] = run
        worker.send("job", run.job, run.started, self.width)

    def hand_out_parts(self) -> None:
        for owner, run in self.runs.items():
            while run.queued and (owner not in self.parts or self.spare()):
                worker = self.idle_worker() if self.spare() else owner
                self.parts[worker] = run.queued.popleft()
                worker.send("part", self.parts[worker].call)

    def dismiss(self, worker: Worker) -> None:
        if worker in self.hired:
            self.hired.remove(worker)
            self.parts.pop(worker, None)
            worker.stop()

    def end(self, owner: Worker) -> _Run:
        """Forget a job, and stop the parts that it has left running."""
        run = self.runs.pop(owner)
        for future in filter(None, run.remote.values()):
            future.cancel()
        for worker, part in list(self.parts.items()):
            if part.owner is owner:
                self.dismiss(worker)
        return run

    def abandon(self, owner: Worker) -> _Run:
        self.dismiss(owner)
        return self.end(owner)

    def receive(self, worker: Worker, message: Message) -> None:
        if worker not in self.hired:
            return
        match message:
            case ("answer", answer):
                self.answers.append((self.end(worker).index, answer))
            case ("part_done", reply):
                part = self.parts.pop(worker)
                part.owner.send("reply", part.number, reply)
            case ("died", status):
                self.recover(worker, status)
            case _ if worker in self.runs:
                self.attend(worker, self.runs[worker], message)

    def attend(self, worker: Worker, run: _Run, message: Message) -> None:
        match message:
            case ("progress", share):
                run.share = min(max(share, run.share), 1.0)
            case ("fallback", answer):
                run.fallback = answer
            case ("count_hands", number):
                worker.send("reply", number, self.width if self.executor else 1 + self.spare())
            case ("submit", number, call) if self.executor is None:
                run.queued.append(_Part(worker, number, call))
            case ("submit", number, call) if self.executor is not None:
                from .parts import PartJob

                left = None if run.job.timeout is None else run.stop_at - time.time()
                reply = partial(worker.send, "reply", number)
                run.remote[number] = _submit(self.executor, PartJob(call, left), reply)
            case ("withdraw", number):
                run.queued = deque(part for part in run.queued if part.number != number)
                if future := run.remote.pop(number, None):
                    future.cancel()

    def recover(self, worker: Worker, status: int) -> None:
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        cause = f"a worker process {how}"
        if worker in self.runs:
            run = self.abandon(worker)
            if run.attempt < ATTEMPTS:
                self.start(_Run(run.index, run.job, run.started, run.attempt + 1))
            else:
                self.answers.append((run.index, run.job.lost(cause)))
            return
        part = self.parts.get(worker)
        self.dismiss(worker)
        if part is not None and part.attempt < ATTEMPTS:
            part.attempt += 1
            self.runs[part.owner].queued.appendleft(part)
        elif part is not None:
            from .parts import lost_call

            part.owner.send("reply", part.number, lost_call(cause))
