"""A claim as CoqInterval and SCIP can best take it. Run as a script, it gives one file to SCIP."""

import math
import operator
import sys
from functools import reduce

import nlcert
from nlcert.formats.definedness import instance
from nlcert.language.evaluate import Evaluator
from nlcert.language.expr import COMPARISONS, Expr, const, integer_exponent, node, postorder, var
from nlcert.language.interval import REALS, Interval
from nlcert.language.problem import Problem

IDENTITIES = {
    "min": "(a + b - abs(a - b))/2",
    "max": "(a + b + abs(a - b))/2",
    "sinh": "(exp(a) - exp(-a))/2",
    "cosh": "(exp(a) + exp(-a))/2",
    "tanh": "1 - 2/(exp(2*a) + 1)",
    "asin": "2*atan(a/(1 + sqrt(1 - a^2)))",
    "acos": "pi/2 - 2*atan(a/(1 + sqrt(1 - a^2)))",
    "matan": "atan(sqrt(a))/sqrt(a)",
}
# Ten times SCIP's feasibility tolerance: a smaller violation is no counterexample.
SCIP_MARGIN = 1e-5
COQ_INFIX = {"add": "+", "mul": "*", "div": "/", "!=": "<>", **{op: op for op in COMPARISONS[:4]}}
COQ_FUNCTIONS = {"neg": "-", "abs": "Rabs", "log": "ln", "pi": "PI"}


class CannotExpress(Exception):
    pass


def box_of(problem: Problem) -> dict[str, Interval]:
    ends = Evaluator({})
    return {
        name: Interval(ends.range(lo).lo if lo else REALS.lo, ends.range(hi).hi if hi else REALS.hi)
        for name, (lo, hi) in problem.variables.items()
    }


def elementary(formula: Expr, problem: Problem) -> Expr:
    """`formula` with fixed variables put in, and only functions that both peers know."""
    ranges = Evaluator(box_of(problem))
    done = {var(name): lo for name, (lo, hi) in problem.variables.items() if lo and lo is hi}
    for part in postorder([formula], done):
        new = node(part.op, *(done[arg] for arg in part.args)) if part.args else part
        if part.op == "if":
            raise CannotExpress("if")
        if part.op == "matan" and ranges.range(part.args[0]).hi <= 0:
            raise CannotExpress("matan")
        if part.op == "atan2":
            y, x = map(ranges.range, part.args)
            if x.positive:
                new = instance("atan(a/b)", new)
            elif y.nonzero:
                new = instance(f"{'' if y.positive else '-'}pi/2 - atan(b/a)", new)
            else:
                new = instance("2*atan(a/(sqrt(a^2 + b^2) + b))", new)
        elif part.op in IDENTITIES:
            new = instance(IDENTITIES[part.op], new)
        done[part] = new
    return done[formula]


def flattened(op: str, formula: Expr) -> list[Expr]:
    if formula.op != op:
        return [formula]
    return [leaf for part in formula.args for leaf in flattened(op, part)]


def coq_term(root: Expr, names: dict[str, str]) -> str:
    texts: dict[Expr, str] = {}
    for part in postorder([root]):
        args = [texts[arg] for arg in part.args]
        whole = integer_exponent(part)
        if part.op in ("const", "var"):
            text = names[part.value] if part.op == "var" else str(part.value)
        elif whole is not None:
            text = f"{args[0]} ^ {whole}" if whole >= 0 else f"/ ({args[0]} ^ {-whole})"
        elif part.op == "pow":
            half = part.args[1] is const(1) / 2
            text = f"sqrt {args[0]}" if half else f"exp ({args[1]} * ln {args[0]})"
        elif part.op in COQ_INFIX:
            text = f" {COQ_INFIX[part.op]} ".join(args)
        else:
            text = " ".join([COQ_FUNCTIONS.get(part.op, part.op), *args])
        if len(text) > 10**7:
            raise CannotExpress("size")
        texts[part] = f"({text})"
    return texts[root]


def coq_scripts(problem: Problem) -> list[str]:
    """One script for each way of calling `interval` that suits such a goal."""
    goals = flattened("and", problem.claim)
    if any(goal.op not in COQ_INFIX for goal in goals):
        raise CannotExpress("or")
    # A strict bound on one variable is in the ranges already, as a closed one.
    if any(any(arg.args for arg in formula.args) for formula in problem.constraints):
        raise CannotExpress("constraints")
    # The tactic wants a constant on one side.
    varying = [all(side.variables for side in goal.args) for goal in goals]
    goals = [node(g.op, g.args[0] - g.args[1], 0) if v else g for g, v in zip(goals, varying)]
    goals = [elementary(goal, problem) for goal in goals]
    used = [name for name in problem.variables if any(name in goal.variables for goal in goals)]
    names = {name: f"x{i}" for i, name in enumerate(used)}
    ranges = {name: problem.variables[name] for name in used}
    hypotheses = [
        " <= ".join(coq_term(elementary(e, problem), names) for e in (lo, var(name), hi) if e)
        for name, (lo, hi) in ranges.items()
        if lo or hi
    ]
    conclusion = " /\\ ".join(coq_term(goal, names) for goal in goals)
    binder = f"forall {' '.join(names.values())} : R, " if names else ""
    statement = binder + " -> ".join([*hypotheses, conclusion])
    bounded = [names[name] for name, ends in ranges.items() if all(ends)]
    bisect = [f"i_bisect {name}" for name in bounded] + [f"i_depth {40 + 10 * len(bounded)}"]
    if not bounded:
        ways = [["i_depth 0"], ["i_prec 200"]]
    elif len(bounded) == 1:
        taylor = [*bisect, "i_taylor " + bounded[0]]
        ways = [
            taylor,
            [*taylor, "i_degree 15", "i_prec 120"],
            [*bisect, "i_autodiff " + bounded[0]],
        ]
    else:
        ways = [[*bisect, "i_autodiff " + bounded[0]], bisect]
        ways += [[*bisect, "i_taylor " + bounded[0]]] * (len(bounded) == 2)
    tactics = [f"interval with ({', '.join(way)})" for way in ways]
    if 1 < len(bounded) <= 10:  # Often one variable carries all the dependency.
        each = (f"interval with (i_bisect {x}, i_autodiff {x}, i_depth 12)" for x in bounded)
        tactics.insert(0, f"first [{' | '.join(each)}]")
    return [
        "Require Import Reals.\nFrom Interval Require Import Tactic.\nOpen Scope R_scope.\n"
        f"Goal {statement}.\nProof.\n"
        f"intros. repeat apply conj; {tactic}.\nQed.\n"
        for tactic in tactics
    ]


def scip_cases(problem: Problem) -> list[list[Expr]]:
    """For each part of the claim, the inequalities that hold together where that part fails."""
    flip = {"<": ">=", "<=": ">=", ">": "<=", ">=": "<=", "!=": "=="}
    given = [part for formula in problem.constraints for part in flattened("and", formula)]
    claim = problem.claim
    if claim.op == "not":
        cases = [flattened("and", claim.args[0])]
    else:
        cases = [flattened("or", part) for part in flattened("and", claim)]
        if any(part.op not in flip for case in cases for part in case):
            raise CannotExpress("or")
        cases = [[node(flip[part.op], *part.args) for part in case] for case in cases]
    if any(part.op not in COMPARISONS[:5] for case in cases for part in given + case):
        raise CannotExpress("or")
    return [[elementary(part, problem) for part in given + case] for case in cases]


def scip_terms(model, roots: list[Expr], box: dict[str, Interval]) -> dict:
    import pyscipopt as scip

    def unknown(lower, upper):
        ends = [float(end) if math.isfinite(end) else None for end in (lower, upper)]
        return scip.scip.buildGenExprObj(model.addVar(lb=ends[0], ub=ends[1]))

    def atan(value):  # SCIP has none.
        angle = unknown(-math.pi / 2, math.pi / 2)
        model.addCons(scip.sin(angle) - value * scip.cos(angle) == 0)
        return angle

    functions = {name: getattr(scip, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    functions |= {"atan": atan, "tan": lambda a: scip.sin(a) / scip.cos(a), "abs": abs}
    functions |= {"neg": operator.neg, "div": operator.truediv}
    functions |= {"add": lambda *a: reduce(operator.add, a), "mul": lambda *a: math.prod(a)}
    constants = Evaluator({})
    terms: dict = {}
    for part in postorder(roots):
        args = [terms[arg] for arg in part.args]
        if not part.variables:
            terms[part] = float(constants.range(part).middle)
        elif part.op == "var":
            terms[part] = unknown(box[part.value].lo, box[part.value].hi)
        elif part.op != "pow":
            terms[part] = functions[part.op](*args)
        elif part.args[1].variables:
            terms[part] = scip.exp(args[1] * scip.log(args[0]))
        else:
            terms[part] = args[0] ** args[1]
    return terms


def ask_scip(problem: Problem) -> str:
    """Minimise the largest violation of the negated claim, and stop once its sign is known."""
    from pyscipopt import Model

    for case in scip_cases(problem):
        model = Model()
        model.hideOutput()
        gaps = [(b - a if part.op[0] == ">" else a - b) for part in case for a, b in [part.args]]
        terms = scip_terms(model, gaps, box_of(problem))
        worst = model.addVar(lb=-100 * SCIP_MARGIN, ub=0, obj=1)
        for part, gap in zip(case, gaps):
            value = terms[gap] + 0 * worst  # a constant must become an expression too
            model.addCons(value == 0 if part.op == "==" else value <= worst)
        model.setParam("limits/primal", -SCIP_MARGIN)
        model.optimize()
        if model.getStatus() != "infeasible":
            clear = model.getNSols() and model.getObjVal() <= -SCIP_MARGIN
            return "sat" if clear else "unknown"
    return "unsat"


if __name__ == "__main__":
    print(ask_scip(nlcert.load(sys.argv[1])))
