"""The rule that takes a long sum apart, so that each part is bounded in its own few variables."""

from __future__ import annotations

from ..language.errors import Rejected
from ..language.expr import var
from .goal import Goal, Literal
from .polynomial import added, normal_form
from .reading import Terms, sequence
from .rules import substituted
from .substitution import variables_of


def separate(goal: Goal, terms: Terms, index: int, parts: object) -> list[Goal]:
    """Each part is a term, its variables and the numbers of some hypotheses. Premises: for each
    part, those hypotheses and that the term is positive or undefined; not negative, if the sum may
    be 0. Of premises that differ only in their variables' names, the first stands for all.

    Side conditions: hypothesis `index` is sure, and the terms sum to it as polynomials.
    """
    literal = goal.literal(index)
    if not literal.sure or not sequence(parts, "the parts"):
        raise Rejected(f"hypothesis {index} may be undefined, or there are no parts")
    forms = []
    premises: dict[object, Goal] = {}
    for part in sequence(parts, "the parts"):
        term, names, indices = sequence(part, "a part", 3)
        summand = terms.real(term, goal)
        forms.append(normal_form(summand))
        hypotheses = (
            *map(goal.hypothesis, sequence(indices, "a part's hypotheses")),
            Literal(summand, ">" if literal.relation == ">" else ">=", False),
        )
        ranges = [goal.range_of(name) for name in sequence(names, "a part's variables")]
        if sorted(names) != sorted(variables_of(hypotheses)):
            raise Rejected("a part must list exactly its variables")
        numbered = {var(name): var(str(position)) for position, name in enumerate(names)}
        shape = (tuple(ranges), substituted(hypotheses, numbered))
        premises.setdefault(shape, Goal(dict(zip(names, ranges, strict=True)), hypotheses))
    if added(forms) != normal_form(literal.expr):
        raise Rejected(f"the parts do not sum to hypothesis {index}")
    return list(premises.values())
