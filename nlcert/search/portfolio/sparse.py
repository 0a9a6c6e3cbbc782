"""Refuting a long sum by bounding its groups one at a time."""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import replace
from itertools import takewhile

import numpy as np
from gmpy2 import mpq

from ...kernel.algebra import MAX_MULTIPLE
from ...kernel.goal import Goal
from ...kernel.polynomial import Polynomial, added, normal_form, scaled
from ...language.expr import ONE, Expr, const, node, postorder, substitute, var
from ...language.functions import Power, function_of
from ...language.interval import Interval
from ..numeric import Array, to_float
from ..settings import Settings
from ..steps import Partial, applied, complete, continued, open_goals
from .messages import Decomposition, window
from .moves import (
    BITS,
    REFUSALS,
    Chain,
    Prover,
    by_ranges,
    expression,
    fresh_name,
    literals,
    ranges_of,
    term_of,
)
from .numbers import guesses, simplest
from .sums import Group, group_limit, grouped, long_inequality, narrow_summands, position
from .survey import approximate

GOALS_A_TASK = 16
MAX_LINKS = 6
MAX_SPLITS = 24
MAX_ROUNDS = 30
# A soft maximum exceeds the true one by at most this many times the softness.
MAX_BLUR = 9
DEGREES = (2, 6)


class Separation:
    """`prove` works on one group's goal. A higher `level` gives every group its own messages."""

    def __init__(self, settings: Settings, prove: Prover, effort: int, level: int) -> None:
        self.settings, self.prove, self.effort, self.level = settings, prove, effort, level
        self.splits = MAX_SPLITS * (1 + 3 * level)

    def refute(self, goal: Goal) -> Partial | None:
        """A complete derivation, or None."""
        target, widest = long_inequality(goal), group_limit(goal)
        if target is None:
            return None
        try:
            chain = Chain(goal)
            links = _link(chain, target, widest)
            if links is None:
                return None
            added_names = [name for name in chain.goal.box if name not in goal.box]
            with np.errstate(all="ignore"):
                found = self._branch(chain.goal, links, widest, added_names)
        except REFUSALS:
            return None
        return None if found is None else [*chain.done, *found]

    def _branch(
        self, goal: Goal, links: list[int], widest: int, names: list[str]
    ) -> Partial | None:
        """Multipliers cannot see past the convex hull, so the sums inside functions are split."""
        if names and (closing := by_ranges(goal)) is not None:
            return [*closing]
        found = self._separate(goal, links, widest)
        if found is not None or not names or not goal.box[names[0]].bounded or self.splits <= 0:
            return found
        self.splits -= 1
        step, *halves = applied(goal, ["split", names[0]])
        steps = [step]
        for half in halves:
            assert isinstance(half, Goal)
            if (found := self._branch(half, links, widest, [*names[1:], names[0]])) is None:
                return None
            steps += found
        return steps

    def _separate(self, goal: Goal, links: list[int], widest: int) -> Partial | None:
        groups, constants = grouped(goal, links, widest)
        free = [goal.literal(index).relation == "==" for index in links]
        values = np.array([approximate(constant) for constant in constants])
        plan = Decomposition(groups, values, free, pooled=self.level == 0 or len(groups) > 200)
        total = self._tune(plan)
        touching = abs(total) <= 1e-7 * plan.spreads[0] * len(groups)
        if not (total < 0 or touching):
            return None
        for exactly in (False, True) if touching else (False,):
            partial = _separation(goal, links, groups, constants, plan, exactly)
            proofs = None if partial is None else self._prove_all(open_goals(partial))
            if partial is not None and proofs is not None:
                return _filled(partial, proofs)
        return None

    def _prove_all(self, goals: list[Goal]) -> list[Partial] | None:
        settings = self.settings
        alone = replace(settings, executor=None, progress=None, jobs=1)
        tasks = [
            (self.prove, goals[start : start + GOALS_A_TASK], alone, self.effort)
            for start in range(0, len(goals), GOALS_A_TASK)
        ]
        pool = settings.executor() if settings.executor and len(tasks) > 2 * settings.jobs else None
        futures: dict[int, Future[list[Partial] | None]] = {}
        proofs: list[Partial] = []
        for number, task in enumerate(tasks):
            for ahead in range(number, min(number + settings.jobs, len(tasks))):
                if pool is not None and ahead not in futures:
                    futures[ahead] = pool.submit(_prove_each, *tasks[ahead])
            # A task whose worker died is done again here.
            shared = number in futures and futures[number].exception() is None
            found = futures[number].result() if shared else _prove_each(*task)
            if found is None:
                return None
            proofs += found
            if settings.progress is not None and len(tasks) > 1:
                settings.progress(len(proofs) / len(goals))
        return proofs

    def _tune(self, plan: Decomposition) -> float:
        """Lower the sum of the maxima until it is well below 0, or stops falling."""
        best = plan.total(plan.maxima()), plan.messages, plan.weights
        scale = plan.spreads[0] * plan.counts.sum()
        if not plan.coupled or best[0] < -scale / 200 or abs(best[0]) < 1e-9 * scale:
            return best[0]
        for degree in DEGREES if any(len(pool) > 1 for pool in plan.pools) else (0,):
            softness = 0.02
            for _ in range(MAX_ROUNDS):
                on_grid, blur = plan.improve(degree, softness, self.settings), softness * scale
                total = plan.total(plan.maxima(adopt=True))
                if total < best[0]:
                    best = total, plan.messages, plan.weights
                if on_grid > MAX_BLUR * blur or total < -blur / 2 or softness < 1e-9:
                    break
                if total <= on_grid:  # else the grid missed the maxima, and now has them
                    softness /= 5
            if best[0] < 1e-7 * scale:
                break
        _, plan.messages, plan.weights = best
        return best[0]


def _prove_each(
    prove: Prover, goals: list[Goal], settings: Settings, effort: int
) -> list[Partial] | None:
    proofs = list(takewhile(complete, (prove(goal, settings, effort) for goal in goals)))
    return proofs if len(proofs) == len(goals) else None


def _filled(partial: Partial, proofs: list[Partial]) -> Partial:
    remaining = iter(proofs)
    return continued(partial, lambda _: next(remaining))


def _link(chain: Chain, target: int, widest: int) -> list[int] | None:
    """The sums that span the groups, the target first. Each sum or product of many terms inside a
    function becomes a variable, tied to its terms by one more such sum."""

    def wide() -> list[int]:
        others = [i for i, h in literals(chain.goal) if len(h.expr.variables) > widest]
        return [target, *(i for i in others if i != target)][: 2 * MAX_LINKS]

    for index in wide():
        if not chain.goal.literal(index).sure:
            chain.apply("defined", index, BITS)
    for _ in range(2 * MAX_LINKS):
        sums = [narrow_summands(chain.goal.literal(index).expr, widest) for index in wide()]
        terms = [term for row in sums for _, term in row if len(term.variables) > widest]
        if not terms:
            return wide()
        inner = postorder(terms[:1], children=lambda e: () if _is_plain_sum(e, widest) else e.args)
        term = next(part for part in inner if len(part.variables) > widest)
        if _is_plain_sum(term, widest):
            chain.apply("abstract", term, fresh_name(chain.goal), BITS)
        elif term.op == "mul" and all(ranges_of(chain.goal).range(f).positive for f in term.args):
            chain.apply("rewrite", [_by_logarithms(term, inner)], BITS)
        else:
            chain.rename(term)
    return None


def _by_logarithms(product: Expr, terms: list[Expr]) -> list[object]:
    """A pair for `rewrite`. A root of the product goes with it, since it is far smaller."""
    logarithm = node("add", *(node("log", factor) for factor in product.args))
    for term in terms:
        if isinstance(power := function_of(term), Power) and term.args[0] is product:
            top, bottom = power.exponent.as_integer_ratio()
            if max(abs(top), bottom) <= MAX_MULTIPLE:
                return [term, node("exp", const(power.exponent) * logarithm), ["power", bottom]]
    return [product, node("exp", logarithm), []]


def _is_plain_sum(expr: Expr, widest: int) -> bool:
    if expr.op != "add" or len(expr.variables) <= widest:
        return False
    return all(len(term.variables) <= widest for _, term in narrow_summands(expr, widest))


def _rounded(value: float, tolerance: float) -> mpq:
    return simplest(mpq(value) - mpq(tolerance), mpq(value) + mpq(tolerance))


def _separation(
    goal: Goal,
    links: list[int],
    groups: list[Group],
    constants: list[Expr],
    plan: Decomposition,
    exactly: bool,
) -> Partial | None:
    """The plan in exact numbers. Unless `exactly`, what is to spare is shared among the groups."""
    spare = -plan.total(plan.maxima()) / len(groups)
    tolerance = 1e-4 * plan.spreads[0] if exactly else spare / 64
    if tolerance <= 0:
        return None
    reach = plan.spreads + abs(plan.constants) / len(groups)
    weights = [mpq(1), *map(_rounded, plan.weights[1:].tolist(), (tolerance / reach[1:]).tolist())]
    messages = _balanced(plan, tolerance)
    plan.weights = np.array([to_float(weight) for weight in weights])
    plan.messages = np.array([[to_float(c) for c in row] for row in messages]).reshape(
        plan.messages.shape
    )
    maxima: Array = plan.maxima()
    spare = -plan.total(maxima) / len(groups)
    if spare <= 0 and not exactly:
        return None
    terms, bounds = {}, []
    for kind, count, top in zip(plan.kinds, plan.counts, maxima.tolist(), strict=True):
        top = max(top, -1e3 * plan.spreads[0] * len(groups) - abs(plan.constants @ plan.weights))
        if exactly:
            bound = next(iter(guesses(top)), const(mpq(top)))
        else:
            bound = const(
                _rounded(top + 0.9 * min(spare, plan.spreads[0]), min(spare, plan.spreads[0]) / 16)
            )
        own = [
            term_of(weight, [expr]) for weight, expr in zip(weights, kind.shape.sums, strict=True)
        ]
        passed = added(
            _chebyshev(messages[slot], position(v), window(part))
            for v, (slot, part) in enumerate(zip(kind.slots, kind.shape.ranges, strict=True))
        )
        terms[kind] = node("add", *own, expression(passed), -bound)
        bounds.append(int(count) * bound)
    parts = [
        [
            substitute(terms[kind], {position(v): var(x) for v, x in enumerate(group.names)}),
            group.names,
            group.hypotheses,
        ]
        for group, kind in zip(groups, plan.kind_of, strict=True)
    ]
    left = node("add", *bounds, *(term_of(w, [c]) for w, c in zip(weights, constants, strict=True)))
    chain, index = Chain(goal), links[0]
    if len(links) > 1:
        sums = [term_of(w, [goal.literal(i).expr]) for w, i in zip(weights, links, strict=True)]
        multipliers = [[i, const(w)] for w, i in zip(weights, links, strict=True)]
        chain.apply("combine", multipliers, node("add", *sums), BITS)
        index = len(goal.hypotheses)
    return chain.apply("separate", index, [[expression(normal_form(left)), [], []], *parts]).partial


def _balanced(plan: Decomposition, tolerance: float) -> list[list[mpq]]:
    """Short messages that cancel exactly."""
    unit = mpq(2) ** int(np.floor(np.log2(tolerance / max(plan.messages.shape[1], 1))))
    messages = [[round(mpq(c) / unit) * unit for c in row] for row in plan.messages.tolist()]
    for pool in plan.pools:
        *others, last = pool
        for d in range(plan.messages.shape[1]):
            messages[last][d] = (
                -sum((pool[s] * messages[s][d] for s in others), mpq(0)) / pool[last]
            )
    return messages


def _chebyshev(coefficients: list[mpq], x: Expr, part: Interval) -> Polynomial:
    if part.lo == part.hi:
        return {}
    t = (x - part.middle) * (2 / (part.hi - part.lo))
    series = [ONE, t]
    while len(series) <= len(coefficients):
        series.append(2 * t * series[-1] - series[-2])
    return added(
        scaled(normal_form(term), c) for c, term in zip(coefficients, series[1:], strict=False)
    )
