"""The atom library: each atom's shape, curvature, monotonicity, conditions and graph.

An atom finds its applications in one node. For an application of a convex atom f, with affine
stand-ins a for the arguments, `graph` adds cones and returns an affine t, such that:

- feasibility and correctness: where f(a) is defined and the conditions hold, the solutions of
  the new variables satisfy the cones, and give t = f(a);
- optimality and condition elimination: the cones imply that f(a) is defined, that the conditions
  hold, and that t >= f(a).

For a concave atom it is t <= f(a). Monotonicity holds where the conditions do. An application is
found only if its conditions are true at the feasible points, as they are whenever the node is
undefined without them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from gmpy2 import is_square, isqrt, mpq

from ...language import piecewise
from ...language.compact import matrix_function, square_rows
from ...language.expr import ONE, ZERO, Expr, node, postorder
from ...language.library import balanced
from .affine import UNIT, Weight, as_expr, combine, times, weight_of
from .cones import HALF, Graph
from .products import Product, as_power, read_product
from .signs import Signs

CONVEX, AFFINE, CONCAVE = 1, 0, -1
# BY_SIGN is increasing where the argument is at least 0, and decreasing where it is at most 0.
INCREASING, NEITHER, DECREASING, BY_SIGN = 1, 0, -1, 2


class Argument(NamedTuple):
    """`condition` is ">=" or ">" if the argument must stand so to 0."""

    expr: Expr
    monotonicity: int
    condition: str = ""


class Application(NamedTuple):
    """A node equals `scale` times this atom at `args`."""

    name: str
    curvature: int
    args: tuple[Argument, ...]
    graph: Callable[..., Expr]
    scale: Weight = UNIT


Found: TypeAlias = Iterator[Application]
Finder: TypeAlias = Callable[[Expr, Signs], Found]
ATOMS: dict[str, list[Finder]] = {}
_POWERS = ("pow", "sqrt", "mul", "div")


def atom(*ops: str) -> Callable[[Finder], Finder]:
    def register(finder: Finder) -> Finder:
        for op in ops:
            ATOMS.setdefault(op, []).append(finder)
        return finder

    return register


def applications(expr: Expr, signs: Signs) -> Found:
    """Each way to read the top of `expr` as an atom of the library."""
    for finder in ATOMS.get(expr.op, ()):
        yield from finder(expr, signs)


@atom("abs")
def absolute(expr: Expr, signs: Signs) -> Found:
    yield Application("abs", CONVEX, (Argument(expr.args[0], BY_SIGN),), Graph.above_abs)


@atom("max", "min")
def extreme(expr: Expr, signs: Signs) -> Found:
    """Nested maxima are one maximum, which lies above each argument; minima likewise."""
    parts = postorder([expr], children=lambda e: e.args if e.op == expr.op else ())

    def graph(g: Graph, *args: Expr) -> Expr:
        t = g.new(balanced, expr.op, args)
        for a in args:
            g.cone("nonnegative", t - a if expr.op == "max" else a - t)
        return t

    args = tuple(Argument(part, INCREASING) for part in parts if part.op != expr.op)
    yield Application(expr.op, CONVEX if expr.op == "max" else CONCAVE, args, graph)


def _above_exp(g: Graph, a: Expr) -> Expr:
    t = g.new(lambda: node("exp", a))
    g.cone("exponential", a, 1, t)
    return t


def _below_log(g: Graph, a: Expr) -> Expr:
    t = g.new(lambda: node("log", a))
    g.cone("exponential", t, 1, a)
    return t


@atom("exp", "pow", "cosh")
def exponential(expr: Expr, signs: Signs) -> Found:
    """exp(a); c^a = exp(a log c) for a constant c > 0; and cosh(a)."""
    a = expr.args[0]
    if expr.op == "exp":
        yield Application("exp", CONVEX, (Argument(a, INCREASING),), _above_exp)
    elif expr.op == "cosh":

        def graph(g: Graph, a: Expr) -> Expr:
            return (_above_exp(g, a) + _above_exp(g, -a)) / 2

        yield Application("cosh", CONVEX, (Argument(a, BY_SIGN),), graph)
    elif signs.sums.fixed(a) and signs.positive(weight_of(a)):
        exponent = node("log", a) * expr.args[1]
        yield Application("exp", CONVEX, (Argument(exponent, INCREASING),), _above_exp)


@atom("log")
def logarithm(expr: Expr, signs: Signs) -> Found:
    yield Application("log", CONCAVE, (Argument(expr.args[0], INCREASING, ">"),), _below_log)


@atom("log")
def log_sum_exp(expr: Expr, signs: Signs) -> Found:
    """log(sum of c exp(a)) <= t exactly when the sum of c exp(a - t) is at most 1, for c > 0."""
    terms = signs.sums.terms(expr.args[0])
    if not all((p is ONE or p.op == "exp") and signs.positive(c) for p, c in terms.items()):
        return
    weights = list(terms.values())

    def graph(g: Graph, *args: Expr) -> Expr:
        t = g.new(lambda: node("log", combine(weights, [node("exp", a) for a in args])))
        g.cone("nonnegative", 1 - combine(weights, [_above_exp(g, a - t) for a in args]))
        return t

    args = tuple(Argument(ZERO if p is ONE else p.args[0], INCREASING) for p in terms)
    yield Application("log_sum_exp", CONVEX, args, graph)


def _monomial(g: Graph, t: Expr, powers: Sequence[tuple[Expr, mpq]], signed: bool = False) -> None:
    """`t` lies below a concave product of powers, or above a convex one, whose bases are at least
    0. If `signed`, the base with a positive exponent has any sign and stands for its size."""
    tops = [(base, p) for base, p in powers if p > 0]
    if len(tops) == len(powers) and sum(p for _, p in tops) <= 1:
        g.below_mean(t, powers, signed=False)
        return
    top, total = tops[0] if tops else (ONE, 1 - sum(p for _, p in powers))
    bottoms = [(base, -p / total) for base, p in powers if p < 0]
    g.below_mean(top, [(t, 1 / total), *bottoms], signed)


@atom(*_POWERS)
def monomial(expr: Expr, signs: Signs) -> Found:
    """A product of rational powers: square, power, inverse, sqrt, geo_mean, quad_over_lin.

    On nonnegative bases it is concave if the exponents are positive with a sum of at most 1. It
    is convex if they are all negative, or if one is positive and the sum is at least 1.
    """
    for deep in (False, True):
        product = read_product(expr, signs, deep)
        if product and expr not in product.factors and (found := _shape(product, signs)):
            yield found


def _shape(product: Product, signs: Signs) -> Application | None:
    powers = list(product.powers().values())
    tops, total = sum(p > 0 for p in powers), sum(powers)
    concave = tops == len(powers) and total <= 1
    if not all(powers) or not (concave or tops == 0 or (tops == 1 and total >= 1)):
        return None
    args, scale, signed = [], product.scale, False
    for base, factor in product.factors.items():
        if (
            factor.power > 0
            and factor.power % 2 == 0
            and not (factor.fractional or factor.inverted)
        ):
            args.append(Argument(base, BY_SIGN))
            signed = True
            continue
        if not (factor.rooted or signs.on_domain(base)):
            if factor.fractional or not signs.on_domain(-base):
                return None
            base, scale = -base, -scale if factor.power % 2 else scale
        monotonicity = INCREASING if factor.power > 0 else DECREASING
        args.append(Argument(base, monotonicity, ">" if factor.inverted else ">="))

    def graph(g: Graph, *bases: Expr) -> Expr:
        pairs = list(zip(bases, powers, strict=True))
        for (base, power), argument in zip(pairs, args, strict=True):
            if argument.condition == ">" and tops:
                g.cone("positive", base)
            elif argument.condition and power >= 1:
                g.cone("nonnegative", base)
        if powers == [1]:
            return bases[0]
        t = g.new(lambda: node("mul", *(base**power for base, power in pairs)))
        _monomial(g, t, pairs, signed)
        return t

    names = {(2,): "square", (-1,): "inverse", (HALF.value,): "sqrt", (-1, 2): "quad_over_lin"}
    other = "power" if len(powers) == 1 else "geo_mean" if concave else "monomial"
    curvature = AFFINE if powers == [1] else CONCAVE if concave else CONVEX
    return Application(
        names.get(tuple(sorted(powers)), other), curvature, tuple(args), graph, scale
    )


def _sum_of_powers(
    expr: Expr, p: mpq, signs: Signs
) -> tuple[list[Weight], tuple[Argument, ...]] | None:
    """`expr` as the sum of c a^p with c > 0. Each a is at least 0, or else p is even."""
    weights, args = [], []
    for part, weight in signs.sums.terms(expr).items():
        product = Product() if part is ONE else read_product(part, signs)
        if product is None or len(product.factors) > 1:
            return None
        argument = Argument(ONE, INCREASING)
        for base, factor in product.factors.items():
            if base.op == "exp" and factor.power and factor.power != p:
                argument = Argument(node("exp", base.args[0] * (factor.power / p)), INCREASING)
            elif factor.power != p or (factor.inverted and p > 0):
                return None
            elif p > 0 and p % 2 == 0 and not factor.fractional:
                argument = Argument(base, BY_SIGN)
            elif factor.rooted or signs.on_domain(base):
                argument = Argument(base, INCREASING, ">=" if p > 0 else ">")
            else:
                return None
        weights.append(times(weight, product.scale))
        args.append(argument)
    return (weights, tuple(args)) if all(map(signs.positive, weights)) else None


def _scaled_roots(weights: Sequence[Weight], args: Sequence[Expr]) -> list[Expr] | None:
    """Each a sqrt(c), if those roots are rational."""
    if any(isinstance(c, Expr) or not is_square(c.numerator * c.denominator) for c in weights):
        return None
    roots = [mpq(isqrt(c.numerator), isqrt(c.denominator)) for c in weights]
    return [times(root, a) for root, a in zip(roots, args, strict=True)]


@atom("pow", "sqrt")
def norm(expr: Expr, signs: Signs) -> Found:
    """(sum of c a^p)^(1/p): convex for p > 1, and concave for p < 1 on nonnegative a.

    Compared with t, that is the sum of c a^p t^(1-p) compared with t.
    """
    inner, exponent = as_power(expr) or (expr, UNIT)
    p = 1 / exponent
    found = (
        None
        if p == 1 or inner.op not in ("add", "dot", *_POWERS)
        else _sum_of_powers(inner, p, signs)
    )
    if found is None:
        return
    weights, arguments = found

    def graph(g: Graph, *args: Expr) -> Expr:
        t = g.new(lambda: combine(weights, [a**p for a in args]) ** exponent)
        for a, argument in zip(args, arguments, strict=True):
            if argument.condition == ">" or (argument.condition and p > 1):
                g.cone("nonnegative" if p > 0 else "positive", a)
        if p == 2 and (entries := _scaled_roots(weights, args)):
            g.cone("second_order", t, *entries)
            return t
        shares = [
            g.new(lambda a: node("if", node("==", t, 0), 0, a**p * t ** (1 - p)), a) for a in args
        ]
        for a, share, argument in zip(args, shares, arguments, strict=True):
            _monomial(g, share, [(a, p), (t, 1 - p)], argument.monotonicity == BY_SIGN)
        total = combine(weights, shares)
        g.cone("nonnegative", total - t if 0 < p < 1 else t - total)
        if p < 0:
            g.cone("nonnegative", t)
        return t

    yield Application(
        "norm2" if p == 2 else "pnorm", CONVEX if p > 1 else CONCAVE, arguments, graph
    )


@atom("div", "mul")
def quad_over_lin(expr: Expr, signs: Signs) -> Found:
    """A sum of squares over b > 0."""
    product = read_product(expr, signs)
    if product is None or sorted(product.powers().values()) != [-1, 1]:
        return
    (bottom, _), (top, factor) = sorted(product.factors.items(), key=lambda item: item[1].power)
    found = None if factor.inverted else _sum_of_powers(top, mpq(2), signs)
    if found is None or not signs.on_domain(bottom):
        return
    weights, arguments = found

    def graph(g: Graph, b: Expr, *args: Expr) -> Expr:
        g.cone("positive", b)
        shares = [g.new(lambda a: a**2 / b, a) for a in args]
        for a, share, argument in zip(args, shares, arguments, strict=True):
            g.cone("rotated", share, b / 2, a)
            if argument.condition:
                g.cone("nonnegative", a)
        return combine(weights, shares)

    args = (Argument(bottom, DECREASING, ">"), *arguments)
    yield Application("quad_over_lin", CONVEX, args, graph, product.scale)


def _times_function(expr: Expr, op: str, signs: Signs) -> Iterator[tuple[Weight, Expr, Expr]]:
    """`expr` as c * a * op(u), and nothing else."""
    product = read_product(expr, signs)
    if product and list(product.powers().values()) == [1, 1] and _is_simple(product):
        first, second = product.factors
        for a, function in ((first, second), (second, first)):
            if function.op == op:
                yield product.scale, a, function.args[0]


def _is_simple(product: Product) -> bool:
    """Whether the product is defined wherever the bases with a negative exponent are not 0."""
    factors = product.factors.values()
    return all(not f.fractional and f.inverted == (f.power == -1) for f in factors)


def _relative_entropy(g: Graph, a: Expr, b: Expr) -> Expr:
    t = g.new(lambda: piecewise.rel_entr(a, b))
    g.cone("exponential", -t, a, b)
    return t


@atom("mul", "div")
def x_log_x(expr: Expr, signs: Signs) -> Found:
    """a log(k a) and a log(k a/b), or with the logarithm's operand upside down, for k > 0. They
    need a > 0 and b > 0, and either sign gives the other where the node is defined."""
    for scale, a, inside in _times_function(expr, "log", signs):
        ratio = Product() if inside is a else read_product(inside, signs)
        if ratio is None or not _is_simple(ratio) or not signs.positive(ratio.scale):
            continue
        others = ratio.powers()
        way = 1 if inside is a else others.pop(a, 0)
        if abs(way) != 1 or list(others.values()) not in ([], [-way]):
            continue
        b = next(iter(others), ONE)
        if b is ONE or signs.on_domain(a) or signs.on_domain(b):

            def graph(g: Graph, a: Expr, b: Expr) -> Expr:
                g.cone("positive", a)
                return _relative_entropy(g, a, b)

            k = as_expr(ratio.scale)
            b = b if k is ONE else b / k if way == 1 else b * k
            args = (Argument(a, NEITHER, ">"), Argument(b, DECREASING, ">"))
            yield Application("rel_entr" if others else "entr", CONVEX, args, graph, scale * way)


@atom("mul", "div")
def x_exp_x(expr: Expr, signs: Signs) -> Found:
    """a exp(a) for a >= 0, which is the least t with a exp(s/a) <= t for some s >= a^2."""

    def graph(g: Graph, a: Expr) -> Expr:
        s, t = g.new(lambda: a**2), g.new(lambda: a * node("exp", a))
        g.cone("rotated", s, HALF, a)
        g.cone("exponential", s, a, t)
        return t

    for scale, a, inside in _times_function(expr, "exp", signs):
        if inside is a and signs.on_domain(a):
            yield Application("xexp", CONVEX, (Argument(a, INCREASING, ">="),), graph, scale)


@atom("mul", "div")
def perspective(expr: Expr, signs: Signs) -> Found:
    """b exp(a/b) for b > 0."""

    def graph(g: Graph, a: Expr, b: Expr) -> Expr:
        t = g.new(lambda: b * node("exp", a / b))
        g.cone("positive", b)
        g.cone("exponential", a, b, t)
        return t

    for scale, b, inside in _times_function(expr, "exp", signs):
        ratio = read_product(inside, signs)
        if ratio is None or not _is_simple(ratio):
            continue
        others = ratio.powers()
        if others.pop(b, 0) == -1 and list(others.values()) in ([], [1]) and signs.on_domain(b):
            a = as_expr(times(ratio.scale, next(iter(others), ONE)))
            args = (Argument(a, INCREASING), Argument(b, NEITHER, ">"))
            yield Application("perspective", CONVEX, args, graph, scale)


@atom("if")
def by_cases(expr: Expr, signs: Signs) -> Found:
    """The functions of `language.piecewise`, each known by building it again."""
    test = expr.args[0]

    def restricted(g: Graph, a: Expr) -> Expr:
        g.cone("nonnegative", a)
        return a

    if piecewise.is_nonneg(expr):
        yield Application("nonneg", AFFINE, (Argument(expr.args[1], INCREASING, ">="),), restricted)
    elif test.op == "==" and expr is piecewise.entr(test.args[0]):
        args = (Argument(test.args[0], NEITHER, ">="), Argument(ONE, DECREASING))
        yield Application("entr", CONVEX, args, _relative_entropy, -UNIT)
    elif test.op == "and" and [part.op for part in test.args] == ["==", ">="]:
        a, b = (part.args[0] for part in test.args)
        if expr is piecewise.rel_entr(a, b):
            args = (Argument(a, NEITHER, ">="), Argument(b, DECREASING, ">="))
            yield Application("rel_entr", CONVEX, args, _relative_entropy)


@atom("if")
def huber(expr: Expr, signs: Signs) -> Found:
    """The least u^2 + 2 M |a - u|, for a constant M >= 0."""
    test = expr.args[0]
    if test.op != "<=" or test.args[0].op != "abs":
        return
    a, width = test.args[0].args[0], test.args[1]

    def graph(g: Graph, a: Expr) -> Expr:
        u = g.new(lambda: node("max", -width, node("min", a, width)))
        s = g.new(lambda: u**2)
        g.cone("rotated", s, HALF, u)
        return s + node("mul", 2, width, g.above_abs(a - u))

    fits = signs.sums.fixed(width) and signs.defined(width) and signs.by_range(width)
    if fits and expr is piecewise.huber(a, width):
        yield Application("huber", CONVEX, (Argument(a, BY_SIGN),), graph)


def lower_triangle(rows: Sequence[Sequence[Expr]]) -> list[Expr]:
    return [entry for i, row in enumerate(rows) for entry in row[: i + 1]]


@atom("lambda_min")
def least_eigenvalue(expr: Expr, signs: Signs) -> Found:
    """The greatest t with A - t I semidefinite."""

    def graph(g: Graph, *entries: Expr) -> Expr:
        t = g.new(lambda: matrix_function("lambda_min", entries))
        rows = square_rows(entries)
        for i, row in enumerate(rows):
            row[i] -= t
        g.cone("semidefinite", *lower_triangle(rows))
        return t

    args = tuple(Argument(entry, NEITHER) for entry in expr.args[0].args)
    yield Application("lambda_min", CONCAVE, args, graph)


def _eliminated_entry(rows: Sequence[Sequence[Expr]], i: int, j: int) -> Expr:
    """Entry (i, j) of L D: a bordered minor over a leading one."""
    bordered = matrix_function("det", (e for row in (*rows[:j], rows[i]) for e in row[: j + 1]))
    return (
        bordered / matrix_function("det", (e for r in rows[:j] for e in r[:j])) if j else bordered
    )


@atom("log_det")
def log_det(expr: Expr, signs: Signs) -> Found:
    """The greatest sum of log Z_ii, over lower triangular Z with [[A, Z], [Z', diag Z]]
    semidefinite. Then A - Z diag(Z)^-1 Z' is semidefinite, so det A is at least the product of the
    Z_ii; with A = L D L' for unit triangular L, Z = L D attains it."""

    def graph(g: Graph, *entries: Expr) -> Expr:
        rows = square_rows(entries)
        order = range(len(rows))
        z = [[ZERO for _ in order] for _ in order]
        for j in order:
            for i in order[j:]:
                z[i][j] = g.new(_eliminated_entry, rows, i, j)
        below = [[z[i][j] for i in order] + [ZERO] * j + [z[j][j]] for j in order]
        g.cone("semidefinite", *lower_triangle(rows + below))
        return combine([UNIT] * len(rows), [_below_log(g, z[j][j]) for j in order])

    args = tuple(Argument(entry, NEITHER) for entry in expr.args[0].args)
    yield Application("log_det", CONCAVE, args, graph)
