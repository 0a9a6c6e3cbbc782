"""A problem as MathML, in its author's names and decimals."""

from __future__ import annotations

import re
from html import escape

from ..language.problem import Problem
from ..language.syntax import Syntax
from ..statement import describe
from ..wording import LISTED

# A larger formula is shown as clipped text.
MAX_NODES = 1500
MAX_DEPTH = 60

_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(9)
_CHAINS = {"or": _OR, "and": _AND, "compare": _COMPARE, "sum": _SUM}
_SIGNS = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "-": "−", "or": "∨", "and": "∧"}
_GREEK = dict(
    zip(
        ("alpha", "beta", "gamma", "delta", "epsilon", "theta", "lambda", "mu", "pi", "rho"),
        "αβγδεθλμπρ",
    ),
    **dict(zip(("sigma", "tau", "phi", "psi", "omega"), "στφψω")),
)


class _TooBig(Exception):
    """The formula is too large to typeset, or of a kind that has no layout."""


def _operator(text: str) -> str:
    return f'<mo form="infix">{escape(_SIGNS.get(text, text))}</mo>'


def _row(*parts: str) -> str:
    return f"<mrow>{''.join(parts)}</mrow>"


def _fenced(inner: str, left: str = "(", right: str = ")") -> str:
    tall = any(tag in inner for tag in ("<mfrac", "<mtable"))
    opening = "<mo>" if tall else '<mo stretchy="false">'
    return _row(f"{opening}{left}</mo>", inner, f"{opening}{right}</mo>" if right else "")


def _name(text: str) -> str:
    match = re.fullmatch(r"([^\W\d_]+)_?(\d+)", text)
    base = match[1] if match else text
    letter = f"<mi>{escape(_GREEK.get(base, base))}</mi>"
    return f"<msub>{letter}<mn>{match[2]}</mn></msub>" if match else letter


def _call(name: str, arguments: list[str]) -> str:
    return _row(_name(name), _fenced("<mo>,</mo>".join(arguments)))


class _Typesetter:
    def __init__(self) -> None:
        self.nodes = self.depth = 0

    def pieces(self, tree: Syntax, level: int = _OR) -> list[str]:
        """The markup in pieces, between which a line may break."""
        self.nodes += 1
        self.depth += 1
        if self.nodes > MAX_NODES or self.depth > MAX_DEPTH:
            raise _TooBig
        binding, pieces = self.layout(tree)
        self.depth -= 1
        return pieces if binding >= level else [_fenced("".join(pieces))]

    def whole(self, tree: Syntax, level: int = _OR) -> str:
        return _row(*self.pieces(tree, level))

    def layout(self, tree: Syntax) -> tuple[int, list[str]]:
        if tree.op in _CHAINS:
            level = _CHAINS[tree.op]
            pieces = self.pieces(tree.args[0], level + 1)
            for operator, part in zip(tree.operators, tree.args[1:], strict=True):
                signed = level == _SUM and part.op == "neg"
                first, *rest = self.pieces(part, _POWER if signed else level + 1)
                pieces += [_operator(operator) + first, *rest]
            return level, pieces
        if tree.op == "product":
            return _PRODUCT, [self.product(tree)]
        if tree.op in ("neg", "not"):
            level, sign, inner = (_SIGN, "−", _PRODUCT) if tree.op == "neg" else (_NOT, "¬", _ATOM)
            return level, [_row(f"<mo>{sign}</mo>", self.whole(tree.args[0], inner))]
        if tree.op == "pow":
            base, exponent = self.whole(tree.args[0], _ATOM), self.whole(tree.args[1])
            return _POWER, [f"<msup>{base}{exponent}</msup>"]
        return _ATOM, [self.atom(tree)]

    def product(self, tree: Syntax) -> str:
        done = ""
        pending: Syntax | None = tree.args[0]  # needs no brackets if it turns out a numerator
        for operator, factor in zip(tree.operators, tree.args[1:], strict=True):
            if operator == "/":
                top = done if pending is None else self.whole(pending)
                done = f"<mfrac>{_row(top)}{self.whole(factor)}</mfrac>"
            else:
                done = done if pending is None else self.whole(pending, _SIGN)
                done += '<mo lspace="0.1em" rspace="0.1em">·</mo>' + self.whole(factor, _POWER)
            pending = None
        return _row(done)

    def atom(self, tree: Syntax) -> str:
        if tree.op == "number":
            return f"<mn>{escape(tree.text)}</mn>"
        if tree.op in ("name", "constant"):
            return _name(tree.text)
        if tree.op not in ("call", "builtin"):
            raise _TooBig
        arguments = [self.whole(argument) for argument in tree.args]
        match tree.op, tree.text, arguments:
            case "builtin", "sqrt", [inner]:
                return f"<msqrt>{inner}</msqrt>"
            case "builtin", "abs", [inner]:
                return _fenced(inner, "|", "|")
        return _call(tree.text, arguments)


def _math(pieces: list[str]) -> str:
    return "<wbr>".join(f'<math displaystyle="true">{piece}</math>' for piece in pieces)


def _formula(tree: Syntax, before: str = "") -> str:
    first, *rest = _Typesetter().pieces(tree)
    return _math([before + first, *rest])


def _range(name: str, lower: Syntax | None, upper: Syntax | None) -> str:
    setter = _Typesetter()
    low = "<mn>−∞</mn>" if lower is None else setter.whole(lower)
    high = "<mn>∞</mn>" if upper is None else setter.whole(upper)
    span = _fenced(f"{low}<mo>,</mo>{high}", "[" if lower else "(", "]" if upper else ")")
    return _math([_name(name) + _operator("∈") + span])


def _section(label: str, entries: list[str], total: int, separator: str = "<br>") -> str:
    more = [f"and {total - len(entries):,} more"] * (total > len(entries))
    return f"<dt>{label}</dt><dd>{separator.join(entries + more)}</dd>" if entries else ""


def typeset(problem: Problem) -> str:
    try:
        if type(problem) is not Problem:  # arrays would be written out entry by entry
            raise _TooBig
        variables, definitions, constraints, goal = problem.surface()
        ranges = [_range(name, *ends) for name, ends in list(variables.items())[:LISTED]]
        defined = [
            _formula(body, (_call(name, [*map(_name, of)]) if of else _name(name)) + _operator("="))
            for name, (of, body) in list(definitions.items())[: 3 * LISTED]
        ]
        sections = (
            _section(problem.sense or "claim", [_formula(goal)], 1),
            _section("for", ranges, len(variables), ", &ensp;"),
            _section("given", [_formula(c) for c in constraints[:LISTED]], len(constraints)),
            _section("where", defined, len(definitions)),
        )
    except _TooBig:
        return f"<pre>{escape(describe(problem))}</pre>"
    return f'<dl class="statement">{"".join(sections)}</dl>'
