"""Find a chain of steps from a problem to conic form."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..kernel.convex.canonical import NotDCP, canonicalize
from ..kernel.convex.chain import check_steps
from ..kernel.convex.cones import Conic
from ..kernel.convex.declared import Declared, read_atom
from ..kernel.convex.stage import Link, Stage
from ..kernel.convex.steps import read_have
from ..kernel.derivation import Checker
from ..language.errors import InputError, Rejected
from ..language.expr import Expr
from ..language.printer import show
from ..language.problem import Problem, located, scope_of
from ..search.settings import Settings

MOST_CONDITIONS = 6
CONDITION_EFFORT = 200


class NoChain(Exception):
    """No DCP form was found. The message says what stands in the way."""


@dataclass
class Chain:
    """The steps so far. Each of `stories` tells of some of them, in lines for people."""

    links: list[Link]
    settings: Settings
    atoms: list[dict[str, Any]] = field(default_factory=list)
    declared: list[Declared] = field(default_factory=list)
    steps: list[dict[str, Any]] = field(default_factory=list)
    stories: list[Callable[[], list[str]]] = field(default_factory=list)
    conic: Conic = field(init=False)

    @property
    def stage(self) -> Stage:
        return self.links[-1].after

    def take(self, step: dict[str, Any], story: str) -> None:
        checker = Checker(deadline=self.settings.deadline)
        self.links.append(check_steps(self.stage, [step], checker)[-1])
        self.steps.append(step)
        self.stories.append(partial(list, [story]))

    def finish(self) -> NotDCP | None:
        try:
            self.conic = canonicalize(self.stage, self.declared, self.settings.check_time)
        except NotDCP as obstacle:
            return obstacle
        return None

    def proof(self, shows: str, **parts: Any) -> dict[str, Any]:
        atoms = {"atoms": self.atoms} if self.atoms else {}
        return {"kind": "convex", "shows": shows, **atoms, **parts}


def find_chain(
    problem: Problem,
    stage: Stage,
    settings: Settings,
    using: Sequence[Any] = (),
    thorough: bool = False,
) -> Chain:
    """The user's steps, and then whatever else it takes. Raises `NoChain`."""
    chain = Chain([Link(stage)], settings)
    if using:
        _apply(chain, problem, using)
    obstacle = chain.finish()
    if obstacle is not None and chain.stage.objective.op == "log" and using:
        with suppress(Rejected):
            chain.take({"rule": "logarithms"}, "write the logarithm of the product as a sum")
            obstacle = chain.finish()
    if obstacle is not None and using:
        obstacle = _state_conditions(chain, obstacle)
    if obstacle is None:
        return chain
    from .rewriting import to_dcp

    rewriting = to_dcp(chain.stage, settings, thorough)
    if rewriting.steps is not None:
        chain.links += rewriting.links
        chain.steps += rewriting.steps
        chain.stories.append(lambda: rewriting.text)
        if (obstacle := chain.finish()) is None:
            return chain
    elif thorough and not using and _state_conditions(chain, obstacle) is None:
        return chain
    detail = rewriting.message
    raise NoChain(detail if str(obstacle) in detail else f"{obstacle}; {detail}".rstrip("; "))


def _apply(chain: Chain, problem: Problem, using: Sequence[Any]) -> None:
    from .user import Atom, UserReduction

    scope = None
    for item in using:
        if isinstance(item, Atom):
            chain.atoms.append(item.document)
            chain.declared.append(read_atom(item.document))
            continue
        if not isinstance(item, UserReduction):
            cause = f"using= takes atoms and reductions, not {type(item).__name__}"
            raise InputError(cause, "see Atom, ChangeOfVariables, MapObjective and Equivalence")
        scope = scope or scope_of(problem, parametric=bool(chain.stage.parameters))
        try:
            with located("using"):
                chain.take(item.step(chain.stage, scope, chain.settings), str(item))
        except Rejected as rejection:
            cause = f"the step '{item}' is refused: {rejection}"
            raise InputError(cause, "correct the declaration", "using") from None


def _state_conditions(chain: Chain, obstacle: NotDCP | None) -> NotDCP | None:
    """Add the conditions that atoms asked for as constraints, where they can be proved."""
    from .proving import counterexample, derivation
    from .user import encoded

    tried: set[Expr] = set()
    while obstacle is not None and len(tried) < MOST_CONDITIONS:
        formula = next((wanted for wanted in obstacle.wanted if wanted not in tried), None)
        if formula is None:
            break
        tried.add(formula)
        step = encoded(rule="have", formula=formula)
        (obligation,) = read_have(chain.stage, step)[1]
        if counterexample(obligation, chain.settings, 1) is None:
            proof = derivation(obligation, chain.settings, CONDITION_EFFORT)
            if proof is not None:
                story = f"add {show(formula, 120)}, which follows from the constraints"
                chain.take({**step, "proofs": [proof]}, story)
                obstacle = chain.finish()
    return obstacle
