"""Export a certificate as a Coq file that proves the claim over Coq's own reals."""

from __future__ import annotations

import textwrap
from typing import Any

from ...kernel.certificate import check
from ...language.errors import InputError, Rejected
from ...language.expr import UNARY
from ...language.problem import Problem
from .knowledge import Unproved
from .names import comment_text, theorem_name
from .replay import REPLAYED, replay
from .rows import Table
from .shipped import library
from .statement import Statement
from .theorem import theorem
from .writer import Writer

__all__ = ["to_coq"]

_COMMAND = "nlcert check PROBLEM --method templates --out DIR"
_MAKE_ONE = f"make an exportable certificate with: {_COMMAND}"
_ANALYTIC = frozenset((*UNARY, "pi", "pow", "atan2")) - {"abs"}


def _exportable(document: Any) -> Problem:
    try:
        established = check(document)
    except Rejected as error:
        raise InputError(f"the certificate is invalid: {error}", _MAKE_ONE) from None
    proof = document["proof"]
    if proof["kind"] != "claim":
        cause = f"Coq cannot yet replay a proof of the kind {proof['kind']!r}"
        if established.status == "proved":
            raise InputError(cause, _MAKE_ONE)
        raise InputError(cause, f"state what holds as a claim, and prove it with: {_COMMAND}")
    rules = dict.fromkeys(step[0] for step in proof["derivation"]["steps"])
    refused = [repr(rule) for rule in rules if rule not in REPLAYED]
    if refused:
        noun = "rule" if len(refused) == 1 else "rules"
        raise InputError(f"Coq cannot yet replay the {noun} {', '.join(refused)}", _MAKE_ONE)
    return established.problem


def _heading(problem: Problem) -> str:
    labels = [comment_text(str(problem.document.get(key) or "")) for key in ("name", "source")]
    paragraphs = [
        *filter(None, labels),
        "Written by nlcert. Check it with coqc; it needs Coq 8.16, Bignums and CoqInterval. "
        "Read the four definitions below and the theorem at the end: Coq checks all between.",
    ]
    text = "\n\n".join(textwrap.fill(paragraph, 96) for paragraph in paragraphs)
    return f"(*\n{textwrap.indent(text, '  ')}\n*)\n"


def to_coq(certificate_document: Any) -> str:
    """A self-contained Coq file. Raises `InputError` for a certificate that it cannot replay."""
    problem, table = _exportable(certificate_document), Table()
    statement = Statement(problem, table)
    try:
        proof, guarded = replay(
            problem, statement, table, certificate_document["proof"]["derivation"]
        )
    except Unproved as error:
        cause = f"the certificate is valid, but Coq's checker would not confirm {error}"
        raise InputError(cause, "this is a fault of nlcert; please report it") from None
    writer = Writer(problem.variables)
    hypotheses = [(row, row in guarded) for row, _ in statement.hypotheses]
    data = writer.module(hypotheses, statement.claim, proof)
    operations = {row.op for row in writer.rows}
    checker = library(bool(operations & _ANALYTIC), bool(writer.curves), "matan" in operations)
    ending = theorem(theorem_name(problem.name), statement, guarded)
    return "\n".join([_heading(problem), checker, data, ending])
