"""The convex route: reduce a problem to conic form, solve that, and certify the answer."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gmpy2 import mpq

from ..kernel.convex.certificate import Case, cases_of, settles, stage_to_reduce
from ..kernel.convex.stage import first_stage
from ..language.errors import OutOfTime, Rejected, TooLarge
from ..language.interval import finite
from ..language.problem import ArrayProblem, Problem
from ..search.settings import Outcome, Settings
from .reducing import Chain, NoChain, find_chain

if TYPE_CHECKING:
    from .certify import Certifier

# A claim's margin is not known beforehand, so its bound is as sharp as the solver allows.
CLAIM_TOLERANCE = mpq(1, 10**8)
MOST_CASES = 200


@dataclass(frozen=True)
class Reduction:
    """A proof that shows "reduced" and its `text`; or no proof, and the `message` why."""

    proof: dict[str, Any] | None
    text: str = ""
    message: str = ""


def reduce(problem: Problem, settings: Settings, using: Sequence[Any] = ()) -> Reduction:
    from .printing import describe

    try:
        chain = find_chain(problem, stage_to_reduce(problem), settings, using, thorough=True)
    except (NoChain, Rejected) as obstacle:
        return Reduction(None, message=str(obstacle))
    return Reduction(chain.proof("reduced", steps=chain.steps), describe(chain))


def try_convex(
    problem: Problem, settings: Settings, tol: mpq, using: Sequence[Any] = (), hasty: bool = False
) -> Outcome | None:
    """None if the route does not apply. An outcome with a message leaves the question open.

    A `hasty` proof of a large problem has not been tried on the kernel. In the rare case that it
    falls short, call again without.
    """
    try:
        if problem.sense is None:
            return _prove_claim(problem, settings, using)
        chain = find_chain(problem, first_stage(problem), settings, using)
        certifier = _certify(chain, settings, tol, hasty=hasty)
    except NoChain as obstacle:
        # Whoever writes arrays mostly means a convex problem, and wants to hear why this is not.
        explain = problem.sense and (using or isinstance(problem, ArrayProblem))
        return Outcome(None, f"the problem is not DCP: {obstacle}") if explain else None
    except (OverflowError, Rejected):  # It is past the range of doubles, or a kernel's limit.
        return None
    proof = chain.proof(certifier.shows, steps=chain.steps, **certifier.parts)
    if certifier.is_done():
        return Outcome(proof)
    if certifier.point is None:
        cause = "no exactly feasible point was found; it may have none, or no interior"
    elif not finite(certifier.bound.lo):
        cause = "no exact dual point was found; the optimum may be infinite"
    else:
        cause = "the solver's answer is too rough for the tolerance; try a larger one, or rescale"
    return Outcome(proof, f"the problem is convex, but {cause}")


def _certify(
    chain: Chain, settings: Settings, tol: mpq, case: Case | None = None, hasty: bool = False
) -> Certifier:
    from .certify import Certifier

    def decided(found: Certifier) -> bool:
        return case is not None and (settles(case, found.bound) or found.value < 0)

    certifier = Certifier(chain, settings, tol, decided, hasty)
    with suppress(OutOfTime):  # What it has by then is still worth a certificate.
        certifier.run()
    return certifier


def _prove_claim(problem: Problem, settings: Settings, using: Sequence[Any]) -> Outcome | None:
    from .proving import derivation

    try:
        cases = cases_of(problem)
    except Rejected:
        return None
    if not cases or len(cases) > MOST_CASES:
        return None
    chains = [find_chain(problem, case.stage, settings, using) for case in cases]
    parts = []
    for case, chain in zip(cases, chains, strict=True):
        certifier = _certify(chain, settings, CLAIM_TOLERANCE, case)
        infeasible = certifier.shows == "infeasible"
        if not infeasible and not settles(case, certifier.bound):
            return _refute(problem, settings, certifier)
        proofs = []
        for obligation in case.obligations:
            proofs.append(
                None if obligation.is_evident() else derivation(obligation, settings, 2000)
            )
            if proofs[-1] is None and not obligation.is_evident():
                return None
        dual = certifier.parts.get("dual")
        parts.append({"proofs": proofs, "steps": chain.steps, "dual": dual})
        parts[-1].update({"infeasible": True} if infeasible else {})
    return Outcome(chains[0].proof("proved", cases=parts))


def _refute(problem: Problem, settings: Settings, certifier: Certifier) -> Outcome | None:
    """The minimiser of a claim's margin is the best place to look for a counterexample."""
    from ..search.counterexample import find

    if certifier.point is None or not (certifier.value <= 0 or certifier.shows == "unbounded"):
        return None
    point = {name: side.middle for name, side in certifier.point.items()}
    try:
        proof = find(problem, settings, 1, [point])
    except TooLarge:
        cause = "a counterexample is checked in scalars; `bound` the difference of its sides"
        return Outcome(None, f"the claim is convex and seems false, but {cause}")
    return None if proof is None else Outcome(proof)
