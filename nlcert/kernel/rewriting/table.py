"""The rewrite rules, as data. The search matches them and the kernel replays them.

Each holds at every point where both of its sides are defined and its condition is true; the replay
checks all three. A letter stands for any term, so a rule serves in both directions.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from ...language.expr import Expr, node, postorder
from ...language.parser import parse


@cache
def pattern(text: str) -> Expr:
    return parse(text, "abcpqv")


@cache
def _parts(text: str) -> list[Expr]:
    return postorder([pattern(text)])


def instance(text: str, bindings: Mapping[str, Expr]) -> Expr:
    built: dict[Expr, Expr] = {}
    for part in _parts(text):
        if part.op == "var":
            built[part] = bindings[part.value]
        else:
            built[part] = node(part.op, *map(built.__getitem__, part.args)) if part.args else part
    return built[pattern(text)]


@dataclass(frozen=True)
class Rule:
    """Premise: `condition`. Conclusion: `left` and `right` have the same value, or truth value."""

    left: str
    right: str
    condition: str = "true"


@dataclass(frozen=True)
class ObjectiveRule(Rule):
    """Premise: `condition`. Conclusion: `left` is `back` at v = `right`, and `right` is strictly
    increasing in `left`, or decreasing if it `flips`. All letters but `a` are constants."""

    back: str = "v"
    flips: bool = False


@dataclass(frozen=True)
class Change:
    """The old variable `a` is `backward` of the new one `v`, and `v` is `forward` of `a`.

    The two are inverse bijections between a > 0 and the values of `v` that satisfy `image`.
    """

    backward: str
    forward: str
    image: str = "true"


TERM_RULES = {
    "value": Rule("a", "b", "a == b"),
    "exp_product": Rule("exp(a)*exp(b)", "exp(a + b)"),
    "exp_power": Rule("exp(a)^p", "exp(p*a)"),
    "exp_log": Rule("exp(p*log(a) + b)", "a^p*exp(b)", "a > 0"),
    "as_exp": Rule("a", "exp(log(a))", "a > 0"),
    "power_as_exp": Rule("a^b", "exp(b*log(a))", "a > 0"),
    "log_exp": Rule("log(exp(a))", "a"),
    "log_product": Rule("log(a*b)", "log(a) + log(b)", "a > 0 and b > 0"),
    "log_quotient": Rule("log(a/b)", "log(a) - log(b)", "a > 0 and b > 0"),
    "log_power": Rule("log(a^p)", "p*log(a)", "a > 0"),
    "log_even": Rule("log(a^p)", "p*log(abs(a))", "(-1)^p > 0"),
    "log_sum": Rule("p*log(a) + q*log(b)", "p*log(a*b^(q/p))", "a > 0 and b > 0"),
    "log_max": Rule("log(max(a, b))", "max(log(a), log(b))", "a > 0 and b > 0"),
    "log_min": Rule("log(min(a, b))", "min(log(a), log(b))", "a > 0 and b > 0"),
    "power_product": Rule("(a*b)^p", "a^p*b^p", "a >= 0 and b >= 0"),
    "power_power": Rule("(a^p)^q", "a^(p*q)", "a >= 0"),
    "even_power": Rule("abs(a)^p", "a^p", "(-1)^p > 0"),
    "even_root": Rule("(a^p)^q", "abs(a)^(p*q)", "(-1)^p > 0"),
    "abs_positive": Rule("abs(a)", "a", "a >= 0"),
    "abs_negative": Rule("abs(a)", "-a", "a <= 0"),
    "abs_product": Rule("abs(a*b)", "abs(a)*abs(b)"),
    "abs_power": Rule("abs(a^p)", "abs(a)^p"),
    "abs_as_max": Rule("abs(a)", "max(a, -a)"),
    "max_left": Rule("max(a, b)", "a", "a >= b"),
    "max_right": Rule("max(a, b)", "b", "a <= b"),
    "min_left": Rule("min(a, b)", "a", "a <= b"),
    "min_right": Rule("min(a, b)", "b", "a >= b"),
    "max_product": Rule("max(a, b)*c", "max(a*c, b*c)", "c >= 0"),
    "min_product": Rule("min(a, b)*c", "min(a*c, b*c)", "c >= 0"),
    "max_sum": Rule("max(a, b) + c", "max(a + c, b + c)"),
    "min_as_max": Rule("min(a, b)", "-max(-a, -b)"),
    "max_power": Rule("max(a, b)^p", "max(a^p, b^p)", "a >= 0 and b >= 0 and p > 0"),
    "min_inverse": Rule("min(a, b)^p", "max(a^p, b^p)", "a > 0 and b > 0 and p < 0"),
    "cosh": Rule("cosh(a)", "(exp(a) + exp(-a))/2"),
    "sinh": Rule("sinh(a)", "(exp(a) - exp(-a))/2"),
    "tanh": Rule("tanh(a)", "1 - 2/(exp(2*a) + 1)"),
}

# `~` is each of <=, < and ==; the rule's name ends with the one that is meant.
_ON_BOTH_SIDES = {
    "scale": ("a ~ b", "a*c ~ b*c", "c > 0"),
    "log": ("a ~ b", "log(a) ~ log(b)", "a > 0 and b > 0"),
    "exp": ("a ~ b", "exp(a) ~ exp(b)", "true"),
    "power": ("a ~ b", "a^p ~ b^p", "a >= 0 and b >= 0 and p > 0"),
    "odd_power": ("a ~ b", "a^p ~ b^p", "(-1)^p < 0 and p > 0"),
    "holds": ("a ~ b", "true", "a ~ b"),
    "fails": ("a ~ b", "1 <= 0", "not a ~ b"),
}

CONSTRAINT_RULES = {
    **{
        f"{name} {relation}": Rule(*(text.replace("~", relation) for text in texts))
        for name, texts in _ON_BOTH_SIDES.items()
        for relation in ("<=", "<", "==")
    },
    "max_below <=": Rule("max(a, b) <= c", "a <= c and b <= c"),
    "max_below <": Rule("max(a, b) < c", "a < c and b < c"),
    "min_above <=": Rule("c <= min(a, b)", "c <= a and c <= b"),
    "min_above <": Rule("c < min(a, b)", "c < a and c < b"),
    "clip <=": Rule("a <= b", "max(a, 0) <= b", "b >= 0"),
    "at_most ==": Rule("a == b", "a <= b", "a >= b"),
    "at_least ==": Rule("a == b", "b <= a", "b >= a"),
    "above !=": Rule("a != b", "b < a", "a >= b"),
    "below !=": Rule("a != b", "a < b", "a <= b"),
}

RULES = TERM_RULES | CONSTRAINT_RULES

OBJECTIVE_RULES = {
    "objective_affine": ObjectiveRule("a", "(a - b)/c", "c > 0", back="c*v + b"),
    "objective_negation": ObjectiveRule("a", "-a", back="-v", flips=True),
    "objective_log": ObjectiveRule("a", "log(a)", "a > 0", back="exp(v)"),
    "objective_exp": ObjectiveRule("a", "exp(a)", back="log(v)"),
    "objective_power": ObjectiveRule("a", "a^p", "a >= 0 and p > 0", back="max(v, 0)^(1/p)"),
    "objective_inverse": ObjectiveRule("a", "1/a", "a > 0", back="1/max(v, 0)", flips=True),
}

CHANGES = {
    "exp": Change("exp(v)", "log(a)"),
    "inverse": Change("1/v", "1/a", "0 < v"),
}
