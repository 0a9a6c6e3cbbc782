"""The attempts to reach DCP form: in the problem's own variables, and then in changed ones."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ...kernel.convex.canonical import why_not_dcp
from ...kernel.convex.stage import Link, Stage
from ...language.compact import MATRIX_FUNCTIONS, expand
from ...language.errors import OutOfTime
from ...language.evaluate import Evaluator
from ...language.expr import COMPARISONS, FORMULAS, Expr, postorder
from ...language.printer import show
from ...search.settings import Settings
from .algebra import Algebra
from .chain import Chain
from .components import Components, Stuck, blocked, is_part, role_of, screen
from .rewriter import Allowance
from .saturation import LIMITS

QUICK, THOROUGH = Allowance(3000, 3, 1.5), Allowance(12_000, 8, 6.0)
MAX_SIZE, MAX_DEPTH = 20_000, 120
MAX_SIGNS = 40
QUICK_SHARE = 0.6
# No rule removes these, and none is an atom.
_WITHOUT_RULES = frozenset(("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "matan"))


@dataclass(frozen=True)
class Rewriting:
    """A chain to DCP form or, with a `message` that says what blocks it, to the closest form."""

    chain: Chain
    message: str = ""

    @property
    def steps(self) -> list[dict[str, Any]] | None:
        return None if self.message else list(self.chain.steps)

    @property
    def links(self) -> list[Link]:
        return list(self.chain.links)

    @property
    def stage(self) -> Stage:
        return self.chain.stage

    @property
    def text(self) -> list[str]:
        return self.chain.text()


def to_dcp(stage: Stage, settings: Settings, thorough: bool = False) -> Rewriting:
    """`thorough` allows a larger e-graph, and on failure looks for the closest form."""
    if not thorough:  # The global route comes next, and needs some of the time.
        settings = replace(settings, deadline=time.time() + settings.seconds_left() * QUICK_SHARE)
    start, components = Chain(stage), Components(settings, replace(THOROUGH if thorough else QUICK))
    failures: list[Stuck] = []
    with suppress(OutOfTime, *LIMITS):
        todo = list(blocked(stage))
        if all(_within_reach(part, thorough) for part in todo):
            for chain in _starts(start, todo, components, failures):
                try:
                    return Rewriting(_finished(stage, chain, components))
                except Stuck as stuck:
                    failures.append(stuck)
        if thorough and failures:
            start = _closest(failures[0], components)
    return Rewriting(start, _message(start, thorough and bool(failures)))


def _within_reach(part: Expr, thorough: bool) -> bool:
    terms = postorder([part])
    cost = sum(len(term.args[0].args) if term.op == "dot" else 1 for term in terms)
    ops = {term.op for term in terms if term.variables}
    hopeless = ops.intersection(MATRIX_FUNCTIONS) or (not thorough and ops & _WITHOUT_RULES)
    return cost <= MAX_SIZE and part.depth <= MAX_DEPTH and not hopeless


def _finished(start: Stage, chain: Chain, components: Components) -> Chain:
    """After a change of variables, bounds and monomial constraints should be affine again."""
    changed = {name: term for link in chain.links[-1:] for name, term in link.forward.items()}
    box = chain.stage.box()
    if changed:
        before = Evaluator(chain.links[-2].after.box() if chain.links[1:] else start.box())
        box |= {name: before.range(term) for name, term in changed.items()}
    screen(chain, box)
    touched = [
        c for c in chain.stage.constraints if c.variables & changed.keys() and c.op in COMPARISONS
    ]
    for formula in sorted(touched, key=lambda c: (len(c.variables), c.depth)):
        if formula in chain.stage.constraints:
            chain = components.rewritten(chain, formula, straighten=True)
    return components.all_rewritten(chain)


def _starts(
    start: Chain, todo: list[Expr], components: Components, failures: list[Stuck]
) -> Iterator[Chain]:
    """Each is tried once those before it are among the `failures`."""
    yield start
    names = frozenset().union(*(part.variables for part in todo))
    box = start.stage.box()
    unsigned = [name for name in start.stage.variables if name in names and not box[name].nonzero]
    explicit = components.with_domains(start, todo) if unsigned else start
    signed = components.with_signs_of(explicit, unsigned[:MAX_SIGNS])
    if signed is not explicit:
        yield signed
    box = signed.stage.box()
    positive = [name for name in start.stage.variables if box[name].positive]
    if positive and _linear_in_inverses(signed.stage, positive):
        yield signed.changed("inverse", _fresh(positive, "inv_", signed.stage))
    stuck = failures[-1].component.variables
    for chosen in dict.fromkeys((tuple(positive), tuple(n for n in positive if n in names))):
        if stuck.intersection(chosen):
            yield signed.changed("exp", _fresh(list(chosen), "log_", signed.stage))


def _fresh(names: list[str], prefix: str, stage: Stage) -> dict[str, str]:
    while any(prefix + name in stage.names for name in names):
        prefix += "_"
    return {name: prefix + name for name in names}


def _linear_in_inverses(stage: Stage, names: list[str]) -> bool:
    """Whether the constraints that tie variables together are linear in 1/x, like travel times."""
    joint = [c for c in stage.constraints if len(c.variables) > 1]
    if not joint or any(c.op not in COMPARISONS or not c.variables <= {*names} for c in joint):
        return False
    gaps = map(Algebra().gap, expand(joint))
    products = ([item for item in product if item[0].variables] for gap in gaps for product in gap)
    return all([(b.op, power) for b, power in moving] in ([], [("var", -1)]) for moving in products)


def _closest(stuck: Stuck, components: Components) -> Chain:
    """Rewrite whatever can be, and bring the rest as near as it will go."""
    chain = stuck.chain
    for target in list(blocked(chain.stage)):
        if not is_part(chain.stage, target):
            continue
        search = stuck.search if target is stuck.component and chain is stuck.chain else None
        if search is None:
            try:
                chain = components.rewritten(chain, target)
                continue
            except Stuck as other:
                chain, search = (
                    other.chain,
                    other.search or components.search(other.chain.stage, target),
                )
        (start,) = expand([target])
        end = search.closest(start, 0 if start.op in FORMULAS else role_of(chain.stage))
        chain = chain.rewritten(search.rewriter, target, end)
    return chain


def _message(chain: Chain, searched: bool) -> str:
    obstacle = why_not_dcp(chain.stage)
    if not searched or obstacle is None:
        return str(obstacle or "the search for a DCP form ran out of time")
    stage = chain.stage
    constraints = ", ".join(show(formula, 120) for formula in stage.constraints[:12])
    form = f"{stage.sense} {show(stage.objective, 200)}"
    form += f" subject to {constraints}{', ...' * (len(stage.constraints) > 12)}" * bool(
        constraints
    )
    return f"no rewriting reaches DCP form; the closest is: {form}; what blocks it: {obstacle}"
