"""The Python functions."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from .batch import Source, read_or_error, solve_sources, sources_at
from .formats.sympy_input import to_end, to_text
from .jobs import TIMEOUT, Content, Options, SolveJob, VerifyJob, validate_timeout
from .language import jsontext
from .language.errors import InputError, Rejected
from .language.problem import Problem, located
from .results import Certificate, Result
from .running.protocol import cores
from .running.scheduler import run_job

if TYPE_CHECKING:
    from concurrent.futures import Executor

_SENSES = {"minimize": "minimize", "min": "minimize", "maximize": "maximize", "max": "maximize"}


def check(
    claim: Any,
    variables: Mapping[Any, Any] | None = None,
    constraints: Any = (),
    *,
    definitions: Mapping[Any, Any] | None = None,
    method: str = "auto",
    solver: str | None = None,
    timeout: float | None = TIMEOUT,
    jobs: int | None = None,
    executor: Executor | None = None,
    using: Sequence[Any] = (),
) -> Result:
    """Decide a claim. The result's status is proved, refuted or unknown.

    `claim` is a string or a SymPy relation, with `variables` from name to `(lower, upper)`; or
    it is a whole problem: a `Problem`, a problem file's object, or a path. Bad input raises
    `InputError`.

    >>> check("sin(x) + x*y >= -1.5", {"x": (0, 2), "y": (-0.5, 1)}).status
    'proved'
    """
    source = _source("claim", claim, variables, constraints, definitions, using)
    options = Options("check", method, solver, timeout, using=tuple(using))
    return _solve(source, options, jobs, executor)


def bound(
    objective: Any,
    variables: Mapping[Any, Any] | None = None,
    constraints: Any = (),
    *,
    sense: str | None = None,
    tol: float | Fraction | str = 1e-6,
    definitions: Mapping[Any, Any] | None = None,
    method: str = "auto",
    solver: str | None = None,
    timeout: float | None = TIMEOUT,
    jobs: int | None = None,
    executor: Executor | None = None,
    using: Sequence[Any] = (),
) -> Result:
    """Enclose an optimum between the result's `lower` and `upper`, which are exact fractions.

    The arguments are those of `check`; `objective` may also be a `cvxpy.Problem`. An expression
    is minimised unless `sense` is "maximize". The status is bounded (to within `tol`, times the
    optimum's size where that is above 1), infeasible, unbounded or unknown.
    """
    source = _source(
        _sense(sense, objective), objective, variables, constraints, definitions, using
    )
    options = Options("bound", method, solver, timeout, _tolerance(tol), tuple(using))
    return _solve(source, options, jobs, executor)


def reduce(
    objective: Any,
    variables: Mapping[Any, Any] | None = None,
    constraints: Any = (),
    *,
    sense: str | None = None,
    definitions: Mapping[Any, Any] | None = None,
    timeout: float | None = TIMEOUT,
    jobs: int | None = None,
    using: Sequence[Any] = (),
) -> Result:
    """Bring a problem to conic form by checked steps, which the result's `steps` shows.

    The arguments are those of `bound`. The status is reduced, not_dcp or unknown.
    """
    source = _source(
        _sense(sense, objective), objective, variables, constraints, definitions, using
    )
    return _solve(source, Options("reduce", timeout=timeout, using=tuple(using)), jobs, None)


def solve_all(
    problems: Iterable[Any] | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    tol: float | Fraction | str = 1e-6,
    method: str = "auto",
    solver: str | None = None,
    timeout: float | None = TIMEOUT,
    jobs: int | None = None,
    executor: Executor | None = None,
) -> list[Result]:
    """Check each claim and bound each objective, side by side. The results come in order.

    A problem is a path (a folder stands for its files), a `Problem`, a problem file's object or a
    `cvxpy.Problem`. A bad one gets the status error, and the others still run. Certificates go
    into the folder `out`, and a problem that already has a valid one there is not searched again.
    """
    if isinstance(problems, str | os.PathLike | Mapping | Problem):
        problems = [problems]
    sources = [source for problem in problems for source in _batch_sources(problem)]
    options = Options(None, method, solver, timeout, _tolerance(tol))
    folder = None if out is None else os.fspath(out)
    with closing(solve_sources(sources, options, folder, _width(jobs), executor)) as results:
        by_position = dict(results)
    return [by_position[position] for position in range(len(sources))]


def verify(
    certificate: str | os.PathLike[str] | Certificate | Mapping[str, Any],
    problem: Any = None,
    *,
    timeout: float | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
) -> Result:
    """Check a certificate with the kernel alone, and return what it establishes.

    Raises `Rejected` if it is invalid, or is about another problem than `problem` (a path, a
    `Problem` or a problem file's object); `InputError` if there is no such file; and
    `TimeoutError` past `timeout`. By default the check runs in the calling process.
    """
    validate_timeout(timeout)
    name = ""
    content: bytes | InputError
    if isinstance(certificate, Certificate):
        content = certificate.data
    elif isinstance(certificate, str | os.PathLike):
        name = os.fspath(certificate)
        content = read_or_error(name)
    elif isinstance(certificate, Mapping):
        content = _as_json(certificate)
    else:
        raise InputError(
            f"expected a certificate, not {type(certificate).__name__}",
            "pass a path, or the certificate of a result that has one",
        )
    wanted: tuple[str, Content] | None = None
    if problem is not None:
        source = _required_problem(problem)
        wanted = (source.name, source.read())
    result = _raising(run_job(VerifyJob(name, content, wanted, timeout), _width(jobs), executor))
    if result.status == "invalid":
        raise Rejected(result.message)
    if result.status == "unknown":
        raise TimeoutError(result.message)
    return replace(result, file=name)


def _solve(source: Source, options: Options, jobs: int | None, executor: Executor | None) -> Result:
    job = SolveJob(source.name, source.read(), options)
    return replace(_raising(run_job(job, _width(jobs), executor)), file=source.name)


def _raising(result: Result) -> Result:
    if result._error is not None:
        raise result._error
    return result


def _width(jobs: int | None) -> int:
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError("jobs must be a whole number from 1", "leave it out for one a core")
    return jobs or cores()


def _tolerance(tol: float | Fraction | str) -> Fraction:
    try:
        return Fraction(str(tol))
    except (ValueError, ZeroDivisionError):
        raise InputError(f"the tolerance {tol!r} is not a number", "try 1e-6") from None


def _as_json(document: Mapping[str, Any]) -> bytes:
    try:
        return jsontext.dumps(dict(document)).encode()
    except (TypeError, ValueError, RecursionError) as error:
        mend = "use strings, finite numbers, lists and None"
        raise InputError(f"the object is not JSON ({error})", mend) from None


def _whole_problem(given: Any) -> Source | None:
    """None if `given` is an expression, which cannot end as the name of a file does."""
    if isinstance(given, Problem):
        return Source("", given.document)
    if isinstance(given, Mapping):
        return Source("", _as_json(given))
    if isinstance(given, os.PathLike) or (
        isinstance(given, str) and given.endswith((".json", ".smt2", ".smt", ".gz"))
    ):
        return Source(os.fspath(given))
    cvxpy = sys.modules.get("cvxpy")
    if cvxpy is not None and isinstance(given, cvxpy.Problem):
        from .formats.cvxpy_input import cvxpy_document

        return Source("", cvxpy_document(given))
    return None


def _required_problem(given: Any) -> Source:
    source = Source(given) if isinstance(given, str) else _whole_problem(given)
    if source is None:
        mend = "pass a path, a Problem or a problem file's object"
        raise InputError(f"expected a problem, not {type(given).__name__}", mend)
    return source


def _batch_sources(given: Any) -> list[Source]:
    if isinstance(given, str | os.PathLike):
        return sources_at(os.fspath(given))
    try:
        return [_required_problem(given)]
    except InputError as error:
        return [Source("", error)]


def _sense(sense: str | None, objective: Any) -> str:
    if sense is not None and sense not in _SENSES:
        raise InputError(f"unknown sense {sense!r}", 'choose "minimize" or "maximize"')
    if sense is not None and _whole_problem(objective) is not None:
        raise InputError("a whole problem states its own sense", "leave out sense=")
    return _SENSES[sense or "minimize"]


def _source(
    key: str, goal: Any, variables: Any, constraints: Any, definitions: Any, using: Sequence[Any]
) -> Source:
    if isinstance(constraints, str) or not isinstance(constraints, Iterable):
        constraints = [] if constraints is None else [constraints]
    constraints = list(constraints)
    source = _whole_problem(goal)
    if source is not None:
        if variables or constraints or definitions:
            cause = "a whole problem states its own variables, constraints and definitions"
            raise InputError(cause, "leave them out, or pass an expression")
        return source
    document: dict[str, Any] = {"variables": _named("variables", variables, _range)}
    defined = _named("definitions", definitions, to_text)
    taken = {head.partition("(")[0].strip() for head in defined}
    atoms = dict(item.definition for item in using if hasattr(item, "definition"))
    defined = {h: body for h, body in atoms.items() if h.partition("(")[0] not in taken} | defined
    if defined:
        document["definitions"] = defined
    if constraints:
        with located("constraints"):
            document["constraints"] = [to_text(constraint) for constraint in constraints]
    with located(key):
        document[key] = to_text(goal)
    return Source("", document)


def _named(section: str, entries: Any, convert: Any) -> dict[str, Any]:
    if entries is not None and not isinstance(entries, Mapping):
        raise InputError("expected a dictionary", 'write it as in {"x": (0, 1)}', section)
    converted = {}
    for symbol, value in (entries or {}).items():
        with located(f"{section}.{symbol}"):
            if str(symbol) in converted:
                raise InputError("the name is given twice", "keep one")
            converted[str(symbol)] = convert(value)
    return converted


def _range(ends: Any) -> list[Any]:
    if ends is None:
        return [None, None]
    ordered = isinstance(ends, Iterable) and not isinstance(ends, str | Mapping | set | frozenset)
    pair = list(ends) if ordered and hasattr(ends, "__len__") else []
    if len(pair) != 2:
        raise InputError("expected (lower, upper)", "give two ends, and None for no limit")
    return [to_end(pair[0], upper=False), to_end(pair[1], upper=True)]
