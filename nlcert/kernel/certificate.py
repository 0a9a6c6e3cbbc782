"""The certificate: a problem, and a proof of one kind about it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from gmpy2 import context, mpq

from ..language.errors import InputError, Rejected
from ..language.problem import Problem, read_problem
from .derivation import Checker, load
from .goal import claim_goal
from .reading import record

FORMAT = 1

# The kind's name in a certificate, and the module and function of this package that checks it.
KINDS = {
    "claim": "certificate.check_claim",
    "counterexample": "witness.check_counterexample",
    "optimum": "optimum.check_optimum",
    "margin": "optimum.check_margin",
    "convex": "convex.certificate.check_convex",
}


@dataclass(frozen=True)
class Established:
    """What a certificate shows about `problem`.

    `status` is proved, refuted, bounded (a side may be None), infeasible, unbounded, reduced or
    margin. `point` gives each variable an exact value, or a pair of ends around it.
    """

    problem: Problem
    status: str
    boxes: int = 0
    lower: mpq | None = None
    upper: mpq | None = None
    point: dict[str, Any] | None = None
    route: str | None = None


def check_claim(problem: Problem, proof: dict[str, Any], checker: Checker) -> Established:
    """The claim is true at every point of the domain, since no point is left where it is not."""
    record(proof, "the proof of a claim", "kind", "derivation")
    checker.refute(claim_goal(problem), proof["derivation"])
    return Established(problem, "proved")


def check(
    document: object, share: tuple[int, int] = (0, 1), deadline: float | None = None
) -> Established:
    """Return what the certificate establishes, or raise `Rejected`.

    With `share` = (r, k) the answer stands once the calls for r = 0, ..., k - 1 have all returned.
    """
    if not 0 <= share[0] < share[1]:
        raise ValueError(f"share {share} is not one of its parts")
    version = document.get("format") if isinstance(document, dict) else None
    if type(version) is int and version > FORMAT:
        raise Rejected(f"this release reads formats up to {FORMAT}; upgrade nlcert")
    parts = record(document, "a certificate", "format", "problem", "proof")
    if type(version) is not int or version != FORMAT:
        raise Rejected(f"the format must be {FORMAT}")
    proof = parts["proof"]
    kind = proof.get("kind") if isinstance(proof, dict) else None
    if not isinstance(kind, str) or kind not in KINDS:
        raise Rejected(f"the proof's kind must be one of {', '.join(KINDS)}")
    checker = Checker(share, deadline)
    try:
        with context():  # The caller's exponent range and traps must not reach the kernel.
            found: Established = load(KINDS[kind])(read_problem(parts["problem"]), proof, checker)
    except InputError as error:
        raise Rejected(f"its problem: {error}") from None
    except RecursionError:
        raise Rejected("it is nested too deeply") from None
    return replace(found, boxes=found.boxes or checker.boxes)
