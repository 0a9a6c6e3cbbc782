"""An expression as a constant times a product of rational powers."""

from __future__ import annotations

from dataclasses import dataclass, field

from gmpy2 import mpq

from ...language.expr import Expr, bit_size
from .affine import UNIT, Weight, as_expr, times, weight_of
from .signs import Signs

MAX_FACTORS = 100_000
MAX_EXPONENT_BITS = 256


@dataclass
class Factor:
    """How a base occurs. Where the whole is defined, a base that is `inverted` is not 0, and one
    that is `rooted`, the operand of a fractional power, is at least 0."""

    power: mpq = field(default_factory=mpq)
    inverted: bool = False
    rooted: bool = False
    fractional: bool = False


@dataclass
class Product:
    """Wherever the bases are defined, the `fractional` ones at least 0 and the `inverted` ones
    not 0, the expression is defined and equals `scale` times the powers of the bases."""

    scale: Weight = UNIT
    factors: dict[Expr, Factor] = field(default_factory=dict)

    def powers(self) -> dict[Expr, mpq]:
        return {base: factor.power for base, factor in self.factors.items()}


def as_power(expr: Expr) -> tuple[Expr, mpq] | None:
    if expr.op == "sqrt":
        return expr.args[0], mpq(1, 2)
    if expr.op == "pow" and expr.args[1].op == "const" and expr.args[1].value:
        return expr.args[0], expr.args[1].value
    return None


def read_product(expr: Expr, signs: Signs, deep: bool = False) -> Product | None:
    """Take `expr` apart, if `deep` also inside its powers."""
    product = Product()
    # A part, its exponent, and whether it lies under a negative and under a fractional power.
    stack = [(expr, UNIT, False, False)]
    for _ in range(MAX_FACTORS):
        if not stack:
            return product if signs.defined(product.scale) else None
        part, power, inverted, fractional = stack.pop()
        if bit_size(power) > MAX_EXPONENT_BITS:
            return None
        inner = as_power(part)
        if signs.sums.fixed(part):
            if not _scale_by(product, part, power, inverted, fractional, signs):
                return None
        elif inner:
            base, exponent = inner
            root = exponent.denominator != 1
            state = (power * exponent, inverted or exponent < 0, fractional or root)
            if not deep or base.op not in ("mul", "div", "pow", "sqrt", "neg"):
                _count(product, base, *state).rooted |= root
            else:
                stack.append((base, *state))
        elif part.op == "mul":
            stack += [(arg, power, inverted, fractional) for arg in reversed(part.args)]
        elif part.op == "div":
            stack.append((part.args[1], -power, True, fractional))
            stack.append((part.args[0], power, inverted, fractional))
        elif part.op == "neg" and not fractional:
            product.scale = -product.scale if power % 2 else product.scale
            stack.append((part.args[0], power, inverted, False))
        else:
            _count(product, part, power, inverted, fractional)
    return None


def _count(product: Product, base: Expr, power: mpq, inverted: bool, fractional: bool) -> Factor:
    factor = product.factors.setdefault(base, Factor())
    factor.power += power
    factor.inverted |= inverted
    factor.fractional |= fractional
    return factor


def _scale_by(
    product: Product, part: Expr, power: mpq, inverted: bool, fractional: bool, signs: Signs
) -> bool:
    """A constant must be positive under a fractional power, and not 0 under a negative one."""
    signed = (part,) if fractional else (part, -part)
    if (inverted or fractional) and not any(signs.positive(weight_of(c)) for c in signed):
        return False
    raised = part if power == 1 else part**power
    product.scale = weight_of(as_expr(times(product.scale, weight_of(raised))))
    return True
