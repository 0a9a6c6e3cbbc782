"""Python numbers and SymPy objects as the text of a problem. SymPy itself is never imported."""

from __future__ import annotations

import numbers
from decimal import Decimal
from typing import Any

from gmpy2 import mpq

from ..language.errors import InputError, TooLarge
from ..language.expr import UNARY, ZERO, Expr, const, node, substitute, var
from ..language.parser import balanced, parse
from ..language.printer import show
from ..language.syntax import Steps, unwind
from ..language.wording import quote

MAX_TEXT = 5_000_000

# SymPy's classes by name, and what they are here.
_OPERATIONS = {
    **{name: name for name in UNARY},
    "Abs": "abs",
    "atan2": "atan2",
    "Add": "add",
    "Pow": "pow",
    "Pi": "pi",
    "StrictLessThan": "<",
    "LessThan": "<=",
    "StrictGreaterThan": ">",
    "GreaterThan": ">=",
    "Equality": "==",
    "Unequality": "!=",
    "And": "and",
    "Or": "or",
    "Not": "not",
    "BooleanTrue": "and",
    "BooleanFalse": "or",
}
_SPELT_OUT = {
    "Exp1": "exp(1)",
    "GoldenRatio": "(1 + sqrt(5))/2",
    "cot": "cos(a)/sin(a)",
    "sec": "1/cos(a)",
    "csc": "1/sin(a)",
    "coth": "cosh(a)/sinh(a)",
    "sech": "1/cosh(a)",
    "csch": "1/sinh(a)",
    "asinh": "log(a + sqrt(a^2 + 1))",
    "acosh": "log(a + sqrt(a^2 - 1))",
    "atanh": "log((1 + a)/(1 - a))/2",
    "sinc": "if(a == 0, 1, sin(a)/a)",
    "sign": "if(a > 0, 1, if(a < 0, -1, 0))",
    "UnevaluatedExpr": "a",
}
_COMPOSED = ("Min", "Max", "Implies", "ITE", "Heaviside")


def _is_sympy(value: Any) -> bool:
    return any(
        base.__name__ == "Basic" and base.__module__.startswith("sympy.")
        for base in type(value).__mro__
    )


def _decimal(value: Any) -> str:
    """The decimal that a floating-point number prints as."""
    text = str(value)
    if _is_sympy(value) and value._prec == 53 and type(value)(float(value)) == value:
        # SymPy shows only 15 digits of a Python float that may print with 17.
        text = repr(float(value))
    if "inf" in text.lower() or "nan" in text.lower():
        raise InputError(f"{text} is not a real number", "use None for a range without a limit")
    return text


def _compose(kind: str, args: list[Expr]) -> Expr:
    if kind in ("Min", "Max"):
        return balanced(kind.lower(), args)
    if kind == "Implies":
        return node("or", node("not", args[0]), args[1])
    if kind == "ITE":
        otherwise = node("and", node("not", args[0]), args[2])
        return node("or", node("and", args[0], args[1]), otherwise)
    if kind == "Heaviside":
        return node("if", node(">", args[0], 0), 1, node("if", node("<", args[0], 0), 0, args[1]))
    if kind in _SPELT_OUT:
        return substitute(parse(_SPELT_OUT[kind], ["a"]), {var("a"): args[0]} if args else {})
    if kind == "log" and len(args) == 2:
        return node("log", args[0]) / node("log", args[1])
    return node(_OPERATIONS[kind], *args)


class _Converter:
    def __init__(self) -> None:
        # Keyed by identity, since SymPy hashes recursively; each entry keeps its object alive.
        self.done: dict[int, tuple[Any, Expr]] = {}
        self.symbols: dict[str, Any] = {}

    def convert(self, value: Any) -> Steps[Expr]:
        if id(value) not in self.done:
            self.done[id(value)] = value, (yield from self.translate(value))
        return self.done[id(value)][1]

    def translate(self, value: Any) -> Steps[Expr]:
        kind = type(value).__name__
        if value.is_Symbol:
            if self.symbols.setdefault(value.name, value) != value:
                raise InputError(f"two symbols are named {quote(value.name)}", "rename one")
            if "`" in value.name:
                raise InputError(f"{quote(value.name)} is not a name", "leave out the backtick")
            return var(value.name)
        if value.is_Rational:
            return const(mpq(value.p, value.q))
        if value.is_Float:
            return parse(_decimal(value))
        if value.is_Mul or (value.is_Pow and value.exp.is_Rational):
            return (yield from self.product(value.args if value.is_Mul else (value,)))
        if value.is_Poly:
            return (yield from self.convert(value.as_expr()))
        if value.is_Piecewise:
            return (yield from self.piecewise(value.args))
        known = kind in _OPERATIONS or kind in _SPELT_OUT or kind in _COMPOSED
        # A user's Function("sin") is not the sine.
        if not known or not (type(value).__module__ or "").startswith("sympy."):
            mend = "write it with the functions of the problem format, or call .doit() first"
            raise InputError(f"SymPy's {quote(kind)} is not supported", mend)
        args = []
        for arg in value.args:
            args.append((yield self.convert(arg)))
        return _compose(kind, args)

    def product(self, factors: tuple[Any, ...]) -> Steps[Expr]:
        """SymPy keeps -x/y as (-1)*x*y^(-1): give it its sign and its quotient back."""
        above: list[Expr] = []
        below: list[Expr] = []
        negative = False
        for factor in factors:
            if factor.is_Pow and factor.exp.is_Rational:
                base = yield self.convert(factor.base)
                power = abs(mpq(factor.exp.p, factor.exp.q))
                if power != 1:
                    base = node("sqrt", base) if 2 * power == 1 else base**power
                (below if factor.exp.p < 0 else above).append(base)
                continue
            part = yield self.convert(factor)
            if part.op == "const" and part.value < 0:
                part, negative = -part, not negative
            if part.op != "const" or part.value != 1:
                above.append(part)
        product = node("mul", *above)
        product = product / node("mul", *below) if below else product
        return -product if negative else product

    def piecewise(self, pieces: tuple[Any, ...]) -> Steps[Expr]:
        result = ZERO / ZERO  # Where no condition holds, SymPy has no value either.
        for piece, condition in reversed(pieces):
            value, test = (yield self.convert(piece)), (yield self.convert(condition))
            result = value if test is node("and") else node("if", test, value, result)
        return result


def to_text(value: Any) -> str:
    """A string as it is; a number or a SymPy expression or relation in the problem language."""
    if isinstance(value, str):
        return value
    if _is_sympy(value):
        text = show(unwind(_Converter().convert(value)), MAX_TEXT)
        if text.endswith("..."):
            cause = f"the expression is longer than {MAX_TEXT} characters when written out"
            raise TooLarge(cause, "state it in a problem file, with definitions")
        return text
    if type(value).__name__ in ("bool", "bool_"):
        raise InputError(
            f"Python has already evaluated this comparison to {value}",
            "write it as a string, or with sympy.Eq and sympy.Ne in place of == and !=",
        )
    if isinstance(value, numbers.Rational):
        return show(const(mpq(int(value.numerator), int(value.denominator))))
    if isinstance(value, numbers.Real | Decimal):
        return _decimal(value)
    if getattr(value, "shape", None) == () and type(value).__module__ == "numpy":
        scalar = value[()]
        if type(scalar) is not type(value):
            return to_text(scalar)
    cause = f"a value of type {type(value).__name__} is not an expression"
    raise InputError(cause, "pass a string, a real number or a SymPy expression")


def to_end(value: Any, upper: bool | None = None) -> str | None:
    """An end of a range: None for None and for infinity, which must lie on the side given."""
    if value is None:
        return None
    if not isinstance(value, str | numbers.Rational):
        word = str(value).lower()
        if word.lstrip("+-") in ("inf", "infinity", "oo"):
            if upper == word.startswith("-"):
                raise InputError(f"{word} is on the wrong side of the range", "swap the ends")
            return None
    return to_text(value)
