"""Hand a certificate's bytes to the kernel. Every verdict that a user sees is made here."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from .formats.files import certificate_from_bytes, load_bytes
from .jobs import Content, VerifyJob
from .kernel.certificate import Established, check
from .language import jsontext
from .language.errors import InputError, OutOfTime, Rejected
from .language.problem import Problem, located, read_problem
from .results import Certificate, Coordinate, Result, Verified, failure
from .running.protocol import Host
from .statement import describe

# A proof with fewer steps is checked before another process has started.
STEPS_WORTH_SHARING = 100


def read(name: str, content: Content) -> Problem:
    if isinstance(content, InputError):
        raise content
    if isinstance(content, bytes):
        return load_bytes(content, name)
    with located(file=name):
        return read_problem(content)


def certificate_bytes(content: Content) -> bytes:
    if isinstance(content, InputError):
        raise content
    return content if isinstance(content, bytes) else (jsontext.dumps(content) + "\n").encode()


def is_problem(content: Content) -> bool:
    try:
        read("", content)
    except InputError:
        return False
    return True


def _exact(value: Any) -> Fraction:
    return Fraction(int(value.numerator), int(value.denominator))


def fraction(value: Any) -> Fraction | None:
    """None for no value and for an infinite one."""
    return _exact(value) if hasattr(value, "denominator") else None


def _coordinate(value: Any) -> Coordinate:
    lo, hi = map(_exact, value[:2] if isinstance(value, tuple | list) else (value, value))
    return lo if lo == hi else (lo, hi)


def _result(established: Established) -> Result:
    problem, point = established.problem, established.point
    at = None if point is None else {name: _coordinate(value) for name, value in point.items()}
    refuted = established.status == "refuted"
    return Result(
        established.status,
        boxes=established.boxes,
        counterexample=at if refuted else None,
        point=None if refuted else at,
        lower=fraction(established.lower),
        upper=fraction(established.upper),
        route=established.route or None,
        statement=describe(problem),
        _sense=problem.sense,
        _smtlib=problem.smtlib,
    )


def derivations(proof: Any) -> Iterator[dict[str, Any]]:
    """The derivations anywhere in a proof, which may be malformed."""
    if isinstance(proof, dict):
        if "terms" in proof and isinstance(proof.get("steps"), list):
            yield proof
        else:
            yield from derivations(list(proof.values()))
    elif isinstance(proof, list) and any(isinstance(item, dict) for item in proof):
        for item in proof:
            yield from derivations(item)


def _check_share(data: bytes, share: tuple[int, int], deadline: float | None) -> Result:
    return _result(check(certificate_from_bytes(data), share, deadline))


def establish(data: bytes, host: Host, deadline: float | None) -> Result:
    """What the certificate establishes. Raises `Rejected` or `OutOfTime`."""
    started = time.perf_counter()
    try:
        document = certificate_from_bytes(data)
    except InputError as error:
        raise Rejected(str(error)) from None
    steps = sum(len(found["steps"]) for found in derivations(document.get("proof")))
    shares = host.free_hands() if steps >= STEPS_WORTH_SHARING else 1
    if shares == 1:
        result = _result(check(document, deadline=deadline))
    else:
        executor = host.executor()
        parts = [executor.submit(_check_share, data, (r, shares), deadline) for r in range(shares)]
        try:
            result, *_ = [part.result() for part in parts]  # valid only if every share passes
        finally:
            for part in parts:
                part.cancel()
    seconds = time.perf_counter() - started
    return replace(result, certificate=Certificate(data), check_seconds=seconds)


def verify(job: VerifyJob, host: Host, started: float) -> Result:
    try:
        data = certificate_bytes(job.content)
        wanted = read(*job.problem) if job.problem else None
        deadline = None if job.timeout is None else started + job.timeout
        result = establish(data, host, deadline)
        if wanted is not None and not wanted.same_as(Certificate(data).problem):
            raise Rejected("the certificate is about another problem than the one given")
    except Rejected as rejection:
        return Result("invalid", str(rejection))
    except OutOfTime:
        return job.out_of_time()
    except InputError as error:
        return failure(error)
    except Exception as error:
        return job.crashed(error)
    return Verified(**vars(result))
