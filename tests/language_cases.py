"""Random texts of the problem language, and an exact oracle that shares no code with nlcert."""

from fractions import Fraction
from operator import add, eq, ge, gt, le, lt, mul, ne, sub

from hypothesis import strategies as st

ARITHMETIC = {"+": add, "-": sub, "*": mul, "/": lambda a, b: a / b if b else None}
RELATIONS = {"<": lt, "<=": le, ">": gt, ">=": ge, "==": eq, "!=": ne}
EXTREMES = {"min": min, "max": max}


def formulas_over(terms):
    return st.recursive(
        st.tuples(st.sampled_from(list(RELATIONS)), terms, terms),
        lambda inner: (
            st.tuples(st.sampled_from(["and", "or"]), inner, inner)
            | st.tuples(st.just("not"), inner)
        ),
        max_leaves=3,
    )


LEAVES = st.sampled_from(["x", "y", "x", "y", "0", "1", "2", "0.5"])
TERMS = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        st.tuples(st.sampled_from([*ARITHMETIC, "/", *EXTREMES]), inner, inner),
        st.tuples(st.sampled_from(["neg", "abs"]), inner),
        st.tuples(st.just("^"), inner, st.sampled_from(["-2", "-1", "0", "2", "3"])),
        st.tuples(st.just("if"), st.tuples(st.just("<"), inner, LEAVES), inner, inner),
    ),
    max_leaves=5,
)
FORMULAS = formulas_over(TERMS)
COORDINATES = st.sampled_from([Fraction(n, 2) for n in (0, 2, -2, 1, 4)])


def infix(tree):
    if isinstance(tree, str):
        return tree
    op, *args = tree[0], *map(infix, tree[1:])
    if op in ("abs", "if", *EXTREMES):
        return f"{op}({', '.join(args)})"
    if op in ("neg", "not"):
        return f"({'-' if op == 'neg' else 'not '}{args[0]})"
    return f"({args[0]} {op} {args[1]})"


def prefix(tree):
    if isinstance(tree, str):
        return tree
    op = {"neg": "-", "if": "ite", "==": "=", "!=": "distinct"}.get(tree[0], tree[0])
    return f"({op} {' '.join(map(prefix, tree[1:]))})"


def value(tree, point):
    """A fraction, a truth value, or None where there is neither."""
    if isinstance(tree, str):
        return point[tree] if tree in point else Fraction(tree)
    op, *args = tree[0], *(value(arg, point) for arg in tree[1:])
    if op in ("and", "or") and (op == "or") in args:
        return op == "or"
    if op == "if" and args[0] is not None:
        return args[1] if args[0] else args[2]
    if None in args:
        return None
    if op == "^":
        return None if args[0] == 0 and args[1] < 0 else args[0] ** args[1]
    simple = {"neg": lambda a: -a, "abs": abs, "not": lambda a: not a, "and": min, "or": max}
    return {**ARITHMETIC, **RELATIONS, **EXTREMES, **simple}[op](*args)
