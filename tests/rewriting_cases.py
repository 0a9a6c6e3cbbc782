"""Problems written in one line, and their meaning at a point by the mpmath oracle."""

import operator
import re

from gmpy2 import mpq
from pointwise import value_at

from nlcert.kernel.convex.stage import first_stage
from nlcert.language.expr import COMPARISONS
from nlcert.language.problem import read_problem

CLOSE = mpq(1, 10**40)
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TESTS |= {"==": operator.eq, "!=": operator.ne}


def problem(line):
    """ "min x + y; x*y >= 1; ...", over free variables of one letter and maybe digits."""
    objective, *constraints = line[4:].split(";")
    names = sorted(set(re.findall(r"\b[a-z]\d*\b", line[4:])))
    variables = {name: [None, None] for name in names}
    document = {"variables": variables, "constraints": constraints, f"{line[:3]}imize": objective}
    return read_problem(document)


def stage(line):
    return first_stage(problem(line))


def meaning(expr, point):
    """A number, a truth value, or None where `expr` is undefined."""
    if expr.op in COMPARISONS:
        a, b = (value_at(side, point) for side in expr.args)
        if a is None or b is None:
            return None
        return _TESTS[expr.op](0 if same(a, b) else a - b, 0)
    if expr.op in ("and", "not"):
        parts = [meaning(part, point) for part in expr.args]
        if expr.op == "not":
            return None if parts[0] is None else not parts[0]
        return False if False in parts else None if None in parts else True
    return value_at(expr, point)


def same(a, b):
    if a is None or b is None or isinstance(a, bool) or isinstance(b, bool):
        return a is b
    return abs(a - b) <= CLOSE * max(1, abs(a))


def objective_at(stage, point):
    """None at a point that is not feasible."""
    feasible = all(meaning(formula, point) is True for formula in stage.constraints)
    return value_at(stage.objective, point) if feasible else None
