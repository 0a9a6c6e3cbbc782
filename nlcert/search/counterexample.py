"""The search for a point of the domain at which a claim is false or undefined."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from ..kernel.derivation import Checker
from ..kernel.goal import Hypothesis, Literal, hypotheses_of
from ..kernel.witness import check_counterexample
from ..language.errors import OutOfTime
from ..language.evaluate import Evaluator
from ..language.problem import Problem
from .points.confirm import Confirmer, Document
from .points.equations import Draft
from .points.hunt import Hunt
from .points.space import Hint, Space
from .points.target import Target, branch_cases, guards, literals_of, singular_cases
from .settings import Settings

_FEW = 20


def find(
    problem: Problem, settings: Settings, effort: int, hints: Sequence[Hint] = ()
) -> dict[str, Any] | None:
    """A proof of kind "counterexample" that the kernel has accepted, or None.

    Effort 0 samples. Effort 1 also follows gradients, with NumPy alone. Effort 2 adds SciPy's local
    optimisation and MPFR, and each further one has new starts and more of them. `hints` are boxes
    or points at which to look too.
    """
    refutable = problem.refutable()
    if refutable.claim is None:
        return None
    checker = Checker(deadline=settings.deadline)

    def proof(witness: Document) -> dict[str, Any]:
        return {"kind": "counterexample", "witness": witness}

    space = Space(refutable, 256 if effort < 2 else 1024)
    confirmer = Confirmer(
        space, lambda w: check_counterexample(problem, proof(w), checker), settings
    )
    wanted = space.domain + hypotheses_of(refutable.claim, holds=False, sure=False)
    try:
        with np.errstate(all="ignore"):
            witness = search(confirmer, wanted, effort, hints)
    except OutOfTime:
        return None
    return None if witness is None else proof(witness)


def search(
    confirmer: Confirmer, wanted: tuple[Hypothesis, ...], effort: int, hints: Sequence[Hint] = ()
) -> Document | None:
    """A witness that `confirmer` accepts, sought where the hypotheses `wanted` hold."""
    space = confirmer.space
    if not space.names:
        found = confirmer.accepted(Draft([], []), (64, 256, 1024, 8192)[: 2 + effort])
        exprs = [literal.expr for literal in literals_of(wanted)] if effort else []
        return found or confirmer.with_zeros(Draft([], []), exprs)
    hunt = Hunt(space, confirmer.settings, effort, hints)
    if effort == 0:
        return hunt.glance(Target(space, wanted), confirmer)
    for target, thorough in _targets(hunt, wanted):
        found = hunt.witness(target, confirmer, thorough)
        if found is not None:
            return found
    if effort == 2 and len(space.names) <= _FEW:
        return hunt.beyond_doubles(Target(space, wanted, 256), confirmer)
    return None


def _targets(hunt: Hunt, wanted: tuple[Hypothesis, ...]) -> Iterator[tuple[Target, bool]]:
    """The hypotheses themselves, each undefined term and each branch, and then all in MPFR."""
    space, on_box = hunt.space, Evaluator(hunt.space.box)
    guarded = guards([h.expr for h in wanted if isinstance(h, Literal) and h.sure], on_box)
    main = Target(space, wanted + guarded)
    yield main, True
    cases = list(islice(chain(singular_cases(wanted, on_box), branch_cases(wanted)), 200))
    for number in hunt.reachable([cause for cause, _ in cases])[: 3 * hunt.effort]:
        cause, rest = cases[number]
        yield Target(space, cause + rest + guarded), False
    if (hunt.effort > 1 or space.origin.any()) and hunt.noisy(main):
        yield Target(space, wanted + guarded, 128 * hunt.effort), False
