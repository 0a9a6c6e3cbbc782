"""The theorem that ends an export, in the words of the problem."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...language.expr import COMPARISONS
from ...language.syntax import Steps, Syntax, unwind
from .names import CONSTANTS, FUNCTIONS, WHOLE_NUMBER, identifiers
from .rows import Row, below
from .statement import Statement, decimal, is_negative_numeral, nested, written_exponent

# The levels of Coq's notations: a lower one binds more tightly.
ATOM, CALL, POWER, SIGN, PRODUCT, SUM, COMPARE, NOT, AND, OR, ANY = (
    *(0, 10, 30, 35, 40, 50),
    *(70, 75, 80, 85, 200),
)
MAX_UNARY_EXPONENT = 1000  # Coq writes the exponent of ^ in unary
_RELATIONS = {"==": "=", "!=": "<>"}
_DOMAINS = {
    "sqrt": "0 <= {0}",
    "log": "0 < {0}",
    "asin": "-1 <= {0} <= 1",
    "acos": "-1 <= {0} <= 1",
    "matan": "-1 < {0}",
    "tan": "cos ({0}) <> 0",
    "div": "{1} <> 0",
    "atan2": "({0} <> 0 \\/ {1} <> 0)",
    "pow": "(0 < {0} \\/ {0} = 0 /\\ 0 <= {1} \\/ {0} <> 0 /\\ exists {2}, {1} = IZR {2})",
}


class Text(NamedTuple):
    text: str
    level: int

    def at(self, level: int) -> str:
        return self.text if self.level <= level else f"({self.text})"


def _joined(parts: Sequence[Text], level: int) -> Text:
    if len(parts) == 1:
        return parts[0]
    last = parts[-1].at(level)
    joiner = " /\\ " if level == AND else " \\/ "
    return Text(joiner.join([*(part.at(level - 1) for part in parts[:-1]), last]), level)


def _called(function: str, args: Sequence[Text]) -> Text:
    return Text(" ".join([function, *(arg.at(ATOM) for arg in args)]), CALL if args else ATOM)


def _numeral(text: str) -> str:
    whole, fraction, exponent = decimal(text)
    return whole + (f".{fraction}" if fraction else "") + (f"e{exponent}" if exponent else "")


def _power(tree: Syntax, base: Text, exponent: Text) -> Text:
    whole = written_exponent(tree)
    if whole is None:
        return _called("rpow", [base, exponent])
    if 0 <= whole <= MAX_UNARY_EXPONENT:
        return Text(f"{base.at(CALL)} ^ {whole}", POWER)
    return _called("powerRZ", [base, Text(str(whole), SIGN if whole < 0 else ATOM)])


def _comparison(operators: Sequence[str], args: Sequence[Text]) -> Text:
    sides = [arg.at(SUM) for arg in args]
    if len(operators) == 2 and {*operators} <= {"<", "<="}:
        return Text(f"{sides[0]} {operators[0]} {sides[1]} {operators[1]} {sides[2]}", COMPARE)
    links = zip(sides, operators, sides[1:])
    return _joined([Text(f"{a} {_RELATIONS.get(op, op)} {b}", COMPARE) for a, op, b in links], AND)


def _show(tree: Syntax, names: Mapping[str, str]) -> Steps[Text]:
    tree, args = nested(tree), []
    for arg in tree.args:
        args.append((yield _show(arg, names)))
    if tree.op == "number":
        return Text(_numeral(tree.text), ATOM)
    if tree.op in ("name", "call", "constant", "builtin"):
        known = {"constant": CONSTANTS, "builtin": FUNCTIONS}.get(tree.op, names)
        return _called(known[tree.text], args)
    if tree.op == "neg":
        operand = args[0].at(POWER)
        apart = operand[0].isdigit() and not is_negative_numeral(tree)
        return Text(f"-({operand})" if apart else f"-{operand}", SIGN)
    if tree.op == "pow":
        return _power(tree, *args)
    if tree.op in ("sum", "product"):
        level = SUM if tree.op == "sum" else PRODUCT
        rest = [arg.at(ATOM if arg.text[0] == "-" else level - 1) for arg in args[1:]]
        pairs = (f"{operator} {operand}" for operator, operand in zip(tree.operators, rest))
        return Text(" ".join([args[0].at(level), *pairs]), level)
    if tree.op == "compare":
        return _comparison(tree.operators, args)
    if tree.op == "not":
        return Text(f"~ {args[0].at(ATOM)}", NOT)
    return _joined(args, AND if tree.op == "and" else OR)  # a "group" has one argument


class _Printer:
    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        surface = statement.surface
        self.definitions = {n: d for n, d in surface.definitions.items() if n in statement.used}
        parameters = [name for d in self.definitions.values() for name in d.parameters]
        self.names = identifiers([*surface.variables, *self.definitions, *parameters])

    def show(self, tree: Syntax) -> Text:
        return unwind(_show(tree, self.names))

    def spelt(self, row: Row) -> Text:
        return self.show(self.statement.spelling[row])

    def definition(self, name: str) -> str:
        parameters, body = self.definitions[name]
        kinds = ["Prop" if formula else "R" for formula in self.statement.used[name]]
        names = [self.names[parameter] for parameter in parameters]
        if len({*kinds}) == 1:
            names, kinds = [" ".join(names)], kinds[:1]
        binders = "".join(f" ({n} : {kind})" for n, kind in zip(names, kinds))
        return f"let {self.names[name]}{binders} := {self.show(body).text} in"

    def guards(self, rows: Sequence[Row]) -> Steps[list[Text]]:
        """The conditions under which the numbers `rows` are defined."""
        found = []
        for row in below(rows, (), lambda row: () if row.op == "if" else row.args):
            if row.op == "if":
                found += yield from self.choice_guards(*row.args)
            elif row.op == "power" and row.value < 0:
                found.append(Text(f"{self.spelt(row.args[0]).at(SUM)} <> 0", COMPARE))
            elif row.op in _DOMAINS:
                spelt = [self.statement.spelling.get(arg) for arg in row.args]
                sides = [self.show(tree).at(SUM) if tree else "" for tree in spelt]
                found.append(Text(_DOMAINS[row.op].format(*sides, WHOLE_NUMBER), COMPARE))
        return list(dict.fromkeys(found))

    def choice_guards(self, condition: Row, *branches: Row) -> Steps[list[Text]]:
        cases, trivial = [], True
        for branch, holds in zip(branches, (True, False)):
            needs = yield self.guards([branch])
            strict, plain = yield self.strictly(condition, holds)
            trivial &= plain and not needs
            cases.append(_joined([strict, *needs], AND))
        return [] if trivial else [_joined(cases, OR)]

    def strictly(self, row: Row, holds: bool) -> Steps[tuple[Text, bool]]:
        """That the formula is defined and has this value; and whether that took no guard."""
        if row.op == "not":
            found: tuple[Text, bool] = yield self.strictly(row.args[0], not holds)
            return found
        if row.op in COMPARISONS:
            needs = yield self.guards(row.args[:2])
            text = _comparison([row.op], [self.spelt(side) for side in row.args[:2]])
            text = text if holds else Text(f"~ {text.at(ATOM)}", NOT)
            return _joined([*needs, text], AND), not needs
        every = (row.op == "and") == holds
        parts = []
        for arg in row.args:
            parts.append((yield self.strictly(arg, holds)))
        if not parts:
            return Text(str(every), ATOM), True
        return _joined([t for t, _ in parts], AND if every else OR), all(p for _, p in parts)


def _wrapped(line: str) -> str:
    return textwrap.fill(
        line,
        100,
        initial_indent="  ",
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def theorem(name: str, statement: Statement, guarded: set[Row]) -> str:
    """The theorem and its proof. A `guarded` hypothesis also says that its terms are defined."""
    printer = _Printer(statement)
    variables = [printer.names[variable] for variable in statement.surface.variables]
    lines = [f"forall {' '.join(variables)} : R,"] if variables else []
    lines += map(printer.definition, printer.definitions)
    for tree, (row, _) in zip(statement.trees, statement.hypotheses):
        text = unwind(printer.strictly(row, True))[0] if row in guarded else printer.show(tree)
        lines.append(f"{text.text} ->")
    lines.append(f"{printer.show(statement.surface.goal).text}.")

    point = [f"v{position}" for position in range(len(variables))]
    script = [f"intros {' '.join(point)}."] if point else []
    proved = f"Nlcert.sound _ Replay.checked ({' :: '.join([*point, 'nil'])})%list"
    if guarded:
        given = {f"H{at}": row in guarded for at, (row, _) in enumerate(statement.hypotheses)}
        script.append(f"cbv zeta. intros {' '.join(given)}.")
        script.append(f"refine ({proved} {' '.join('_' if g else h for h, g in given.items())}).")
        script += [f"- Nlcert.from_guards {hypothesis}." for hypothesis, g in given.items() if g]
    else:
        script.append(f"exact_no_check ({proved}).")
    parts = [f"Theorem {name} :", *map(_wrapped, lines), "Proof.", *map(_wrapped, script), "Qed."]
    return "\n".join(parts) + "\n"
