"""One problem from start to end: a search proposes, and the kernel decides."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

from gmpy2 import mpq

from .checking import certificate_bytes, derivations, establish, fraction, read
from .jobs import Options, SolveJob, crash_report
from .kernel.certificate import FORMAT
from .language.errors import InputError, OutOfTime, Rejected, TooLarge
from .language.problem import ArrayProblem, Problem, located
from .results import Certificate, Result, failure
from .running.protocol import HARD_STOP, Host
from .search.settings import Outcome, Settings
from .statement import describe

# The search has this share of the timeout, and the kernel the rest and a little more.
SEARCH_SHARE = 0.8
CHECK_GRACE = 0.9


def within(result: Result, tol: Fraction) -> bool:
    """Whether the enclosure is narrow enough, whatever the optimum's size turns out to be."""
    if result.lower is None or result.upper is None:
        return False
    size = max(Fraction(1), result.lower, -result.upper)
    return result.upper - result.lower <= tol * size


def _width(result: Result) -> tuple[int, Fraction]:
    """An order on open results: the sides that are missing, then how loose the others are."""
    missing = (result.lower is None) + (result.upper is None)
    return missing, (result.upper or Fraction(0)) - (result.lower or 0)


def _require_command(problem: Problem, command: str | None) -> None:
    if command == "check" and problem.sense:
        raise InputError(f"there is no claim, but an objective to {problem.sense}", "use bound")
    if command == "bound" and not problem.sense:
        raise InputError("there is no objective, but a claim", "use check")


def _by_templates(proof: dict[str, Any]) -> bool:
    """Whether a valid proof will do for `--method templates`, whose proofs Coq can replay."""
    from .formats.coq.replay import REPLAYED

    rules = {step[0] for found in derivations(proof) for step in found["steps"]}
    return proof["kind"] != "convex" and rules <= REPLAYED.keys()


class _Solver:
    def __init__(self, job: SolveJob, problem: Problem, host: Host, started: float) -> None:
        self.job, self.problem, self.host = job, problem, host
        self.options: Options = job.options
        timeout = math.inf if job.timeout is None else job.timeout
        self.deadline = None if math.isinf(timeout) else started + timeout + CHECK_GRACE
        self.settings = Settings(
            method=self.options.method,
            solver=self.options.solver,
            deadline=started + SEARCH_SHARE * timeout,
            jobs=host.width,
            executor=host.executor if host.width > 1 else None,
            progress=host.progress,
        )
        self.search_seconds = self.check_seconds = 0.0
        self.steps = ""
        self.convex: Outcome | None = None
        self.open = Result(
            "unknown", statement=describe(problem), _sense=problem.sense, _smtlib=problem.smtlib
        )
        self.best = self.open

    def solve(self) -> Result:
        if self.options.solver is not None:  # a misspelt name is an error even if no SDP is needed
            from .search.sos.solvers import chosen_solver

            chosen_solver(self.settings)
        earlier = self.resume()
        if earlier is not None and earlier.status != "unknown":
            return replace(earlier, resumed=True)
        self.best = self.open if earlier is None else earlier
        for search in self.searches():
            self.host.fall_back_on(self.cut_short())
            result = self.attempt(search)
            if result.status != "unknown":
                return self.timed(result)
            self.best = min(result, self.best, key=_width)
        note = self.convex.message if self.convex else ""
        if note not in self.best.message:
            self.best = replace(self.best, message=f"{note}; {self.best.message}")
        return self.timed(self.best)

    def searches(self) -> Iterator[Callable[[], Outcome]]:
        if self.options.command == "reduce":
            yield self.reduce
            return
        likely = self.problem.sense or isinstance(self.problem, ArrayProblem)
        if self.options.using or (likely and self.options.method == "auto"):
            yield self.try_convex
            if self.convex is not None and not self.convex.message:  # it promised too much
                yield partial(self.try_convex, hasty=False)
        yield self.enclose_optimum if self.problem.sense else self.decide

    def decide(self) -> Outcome:
        from .search.decide import decide

        return decide(self.problem, self.settings)

    def enclose_optimum(self) -> Outcome:
        from .search.bounding import enclose_optimum

        return enclose_optimum(self.problem, self.settings, mpq(self.options.tol))

    def try_convex(self, hasty: bool = True) -> Outcome:
        from .convex.route import try_convex

        tol, using = mpq(self.options.tol), self.options.using
        self.convex = try_convex(self.problem, self.settings, tol, using, hasty)
        return self.convex or Outcome(None)

    def reduce(self) -> Outcome:
        from .convex.route import reduce

        reduction = reduce(self.problem, self.settings, using=self.options.using)
        self.steps = reduction.text
        if reduction.proof is None:
            self.open = replace(self.open, status="not_dcp")
        return Outcome(reduction.proof, reduction.message)

    def attempt(self, search: Callable[[], Outcome]) -> Result:
        outcome = self.propose(search)
        resisted = {
            name: (fraction(lo), fraction(hi)) for name, (lo, hi) in outcome.resisted.items()
        }
        advice = outcome.message or "the search found no proof; try a longer timeout"
        left_open = replace(self.open, message=advice, resisted=resisted or None)
        if outcome.proof is None:
            return replace(left_open, steps=self.steps)
        started = time.perf_counter()
        try:
            document = {"format": FORMAT, "problem": self.problem.document, "proof": outcome.proof}
            result = self.judge(establish(certificate_bytes(document), self.host, self.deadline))
        except OutOfTime:
            late = "out of time while the kernel checked the proof; try a longer timeout"
            return replace(left_open, message=outcome.message or late)
        except Rejected as rejection:
            return replace(left_open, message=f"the kernel rejected the proof found: {rejection}")
        except Exception as error:
            return replace(left_open, message=f"the check failed ({crash_report(error)})")
        finally:
            self.check_seconds += time.perf_counter() - started
        if result.status != "unknown":
            return replace(result, steps=self.steps)
        return replace(
            result, message=outcome.message or result.message or advice, resisted=left_open.resisted
        )

    def propose(self, search: Callable[[], Outcome]) -> Outcome:
        started = time.perf_counter()
        try:
            return search()
        except OutOfTime:
            return Outcome(None, self.job.out_of_time().message)
        except TooLarge as error:
            return Outcome(None, f"the search met a limit: {error}")
        except InputError:
            raise
        except Exception as error:  # it says nothing about the problem, and other routes remain
            return Outcome(None, f"the search failed ({crash_report(error)})")
        finally:
            self.search_seconds += time.perf_counter() - started

    def judge(self, result: Result) -> Result:
        """A bound that is valid but does not answer the question leaves it open."""
        if result.status == "margin":
            # No certificate, so that one for a claim always means that the claim is settled.
            return replace(result, status="unknown", certificate=None)
        if result.status == "bounded" and not within(result, self.options.tol):
            wide = "the enclosure is wider than the tolerance; try a longer timeout"
            return replace(result, status="unknown", message=wide)
        return result

    def resume(self) -> Result | None:
        """What an earlier run's certificate establishes, if it is valid and answers this call."""
        if self.job.earlier is None or self.options.command == "reduce":
            return None
        try:
            document = Certificate(self.job.earlier).document
            if document.get("problem") != self.problem.document:
                return None
            result = self.judge(establish(self.job.earlier, self.host, self.deadline))
        except (InputError, Rejected):
            return None
        if result.status == "reduced":
            return None
        if self.options.method == "templates" and not _by_templates(document["proof"]):
            return None
        self.check_seconds += result.check_seconds
        return result

    def cut_short(self) -> Result:
        """The result if the next search has to be killed."""
        seconds = (self.job.timeout or 0) + HARD_STOP - self.check_seconds
        message = self.job.out_of_time().message
        return replace(self.timed(self.best), message=message, search_seconds=seconds)

    def timed(self, result: Result) -> Result:
        return replace(result, search_seconds=self.search_seconds, check_seconds=self.check_seconds)


def solve(job: SolveJob, host: Host, started: float) -> Result:
    try:
        problem = read(job.name, job.content)
        with located(file=job.name):
            _require_command(problem, job.options.command)
            return _Solver(job, problem, host, started).solve()
    except InputError as error:
        return failure(error)
    except OutOfTime:
        return job.out_of_time()
    except Exception as error:
        return job.crashed(error)
