"""The table of rewrite rules is true, and its replay refuses whatever lacks a premise."""

import copy
import random
from contextlib import suppress
from pathlib import Path

import pytest
from gmpy2 import mpq
from pointwise import Unclear
from rewriting_cases import meaning, same, stage

from nlcert.convex.rewriting import to_dcp
from nlcert.kernel.convex.chain import check_steps
from nlcert.kernel.convex.stage import VALUE, Stage
from nlcert.kernel.derivation import Checker
from nlcert.kernel.rewriting.arithmetic import equal
from nlcert.kernel.rewriting.table import CHANGES, OBJECTIVE_RULES, RULES, instance, pattern
from nlcert.language.errors import InputError, Rejected
from nlcert.language.expr import FORMULAS, ZERO, const, node, var
from nlcert.language.parser import parse
from nlcert.search.settings import Settings
from nlcert.search.steps import TermTable

VALUES = [mpq(n, 2) for n in (-6, -4, -2, -1, 0, 0, 1, 2, 2, 3, 4, 6)]


def term(text):
    return parse(text, "xyzu")


def rewrite(target, given, moves, result, maps=None):
    """A step whose terms are written as text."""
    table = TermTable()

    def number(item):
        if isinstance(item, dict):
            return {letter: number(text) for letter, text in item.items()}
        if isinstance(item, list):
            return [number(part) for part in item]
        return table.encode(term(item) if isinstance(item, str) else item)

    step = {"rule": "rewrite", "target": target, "given": given, "terms": table.rows}
    step["moves"] = [[name, *number(rest)] for name, *rest in moves]
    if maps:
        step["maps"] = [[name, number(letters)] for name, letters in maps]
    return {**step, "result": number(result)}


def domain(condition):
    table = TermTable()
    table.encode(term(condition))
    return {"rule": "domain", "terms": table.rows}


def replay(line, *steps):
    start = stage(line) if isinstance(line, str) else line
    return check_steps(start, list(steps), Checker())[-1]


def letters_of(rule):
    texts = (rule.left, rule.right, rule.condition)
    return sorted({name for text in texts for name in pattern(text).variables})


@pytest.mark.parametrize("name", RULES)
def test_a_rule_is_true_wherever_its_premises_are(name):
    rule, rng, applied = RULES[name], random.Random(name), 0
    for _ in range(600):
        point = {letter: rng.choice(VALUES) for letter in letters_of(rule)}
        if applied < 60 and meaning(pattern(rule.condition), point) is True:
            left, right = (meaning(pattern(side), point) for side in (rule.left, rule.right))
            if left is not None and right is not None:
                assert same(left, right), point
                applied += 1
    assert applied >= 10


@pytest.mark.parametrize("name", RULES)
def test_the_replay_of_a_rule_keeps_values_and_undefined_points(name):
    """A letter is a variable that the constraints fix, or a term that is undefined there."""
    rule, rng = RULES[name], random.Random(name)
    for _ in range(25):
        point = {letter: rng.choice(VALUES) for letter in letters_of(rule)}
        fixed = tuple(node("==", var(letter), value) for letter, value in point.items())
        letters = {k: var(k) if rng.random() < 0.9 else 1 / (var(k) - point[k]) for k in point}
        left, right = instance(rule.left, letters), instance(rule.right, letters)
        constraints, objective = ((*fixed, left), ZERO) if left.op in FORMULAS else (fixed, left)
        target = len(fixed) if left.op in FORMULAS else None
        step = rewrite(target, list(range(len(fixed))), [[name, letters]], right)
        try:
            replay(Stage(tuple(point), constraints, objective, "minimize"), step)
        except Rejected:
            continue
        assert meaning(left, point) is not None
        assert same(meaning(left, point), meaning(right, point)), point


@pytest.mark.parametrize("name", OBJECTIVE_RULES)
def test_a_map_of_the_objective_is_strictly_monotone_and_is_undone(name):
    rule, tried = OBJECTIVE_RULES[name], 0
    for constant in set(VALUES):
        fixed = {"b": mpq(3), "c": constant, "p": constant}
        points = [{**fixed, "a": a} for a in sorted(set(VALUES))]
        points = [point for point in points if meaning(pattern(rule.condition), point)]
        images = [meaning(pattern(rule.right), point) for point in points]
        assert images == sorted(set(images), reverse=rule.flips)
        for point, image in zip(points, images, strict=True):
            assert same(meaning(pattern(rule.back), {**fixed, "v": image}), point["a"])
            tried += 1
    assert tried


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_of_variables_is_a_bijection_of_the_positive_numbers(name):
    change = CHANGES[name]
    forward, backward, image = map(pattern, (change.forward, change.backward, change.image))
    for value in VALUES:
        if value > 0:
            new = {"v": meaning(forward, {"a": value})}
            assert meaning(image, new) and same(meaning(backward, new), value)
        if meaning(image, {"v": value}):
            old = meaning(backward, {"v": value})
            assert old > 0 and same(meaning(forward, {"a": old}), value)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("x/(1 + x)", "1 - 1/(x + 1)", True),
        ("sqrt(x)*x^(1/3)", "x^(5/6)", True),
        ("(sqrt(x + 1) - 1)*(sqrt(x + 1) + 1)", "x", True),
        ("1/sqrt(2)", "sqrt(2)/2", True),
        ("x - y >= 1", "y + 1 <= x", True),
        ("sqrt(x^2)", "x", False),
        ("sqrt(x*y)", "sqrt(x)*sqrt(y)", False),
        ("(x^3)^(1/3)", "x", False),
        ("x <= y", "x < y", False),
        ("x <= y", "y <= x", False),
        ("x <= 1", "-x <= -1", False),
    ],
)
def test_arithmetic(first, second, expected):
    assert equal(term(first), term(second)) is expected


def random_arithmetic(rng, depth):
    if depth == 0:
        return rng.choice([var("x"), var("x"), var("y"), const(rng.choice([-1, 0, 1, 2]))])
    op, a = rng.choice(["add", "mul", "div", "pow", "neg"]), random_arithmetic(rng, depth - 1)
    if op in ("pow", "neg"):
        return -a if op == "neg" else a ** rng.choice([mpq(n, 2) for n in (-2, -1, 0, 1, 2, 4)])
    return node(op, a, random_arithmetic(rng, rng.randrange(depth)))


def test_what_arithmetic_calls_equal_is_equal_where_both_are_defined():
    rng, compared = random.Random(0), 0
    terms = list(dict.fromkeys(random_arithmetic(rng, 3) for _ in range(90)))
    points = [{"x": x, "y": y} for x in VALUES[1::3] for y in VALUES[2::3]]
    for i, first in enumerate(terms):
        for second in (other for other in terms[:i] if equal(first, other)):
            for point in points:
                with suppress(Unclear):
                    a, b = meaning(first, point), meaning(second, point)
                    assert a is None or b is None or same(a, b), (first, second, point)
                    compared += a is not None and b is not None
    assert compared > 200


LOG_OF_SQUARE = ["log_power", {"a": "x", "p": "2"}]
CANCEL = ["arithmetic", "x^2/x", "x"]
SCALE = ["scale <=", {"a": "1", "b": "x", "c": "x"}]


def test_steps_with_their_premises_are_accepted():
    step = rewrite(None, [0], [LOG_OF_SQUARE], "2*log(x)")
    assert replay("max log(x^2); x > 0", step).after.objective is term("2*log(x)")
    assert replay("min x^2/x; x > 0", rewrite(None, [0], [CANCEL], "x")).after.objective is var("x")
    link = replay(
        "min x; x > 0", rewrite(None, [0], [], "1/x", [["objective_inverse", {"a": "x"}]])
    )
    assert (link.after.sense, meaning(link.value, {VALUE.value: mpq(4)})) == ("maximize", 0.25)
    after = replay("min sqrt(x)^2", domain("0 <= x")).after
    assert after.constraints == (term("0 <= x"),)
    assert replay(after, domain("0 <= x")).after.constraints == ()


def mapping(name, result, **letters):
    return rewrite(None, [], [], result, [[name, letters]])


def change(names, by="exp"):
    return {"rule": "change", "by": by, "names": names}


@pytest.mark.parametrize(
    ("line", "step", "cause"),
    [
        ("max log(x^2)", rewrite(None, [], [LOG_OF_SQUARE], "2*log(x)"), "condition x > 0"),
        ("max log(x^2); x >= 0", rewrite(None, [0], [LOG_OF_SQUARE], "2*log(x)"), "condition"),
        ("max log(x^2); x > 0", rewrite(None, [], [LOG_OF_SQUARE], "2*log(x)"), "condition"),
        ("min x^2/x; x >= 0", rewrite(None, [0], [CANCEL], "x"), "defined"),
        ("min x", rewrite(None, [], [["arithmetic", "x", "sqrt(x)^2"]], "sqrt(x)^2"), "defined"),
        ("min x", rewrite(None, [], [["arithmetic", "x", "2*x"]], "2*x"), "does not turn"),
        ("min x", rewrite(None, [], [["arithmetic", "x", "x <= 1"]], "x"), "must be a number"),
        ("min x", rewrite(None, [], [["log_exp", {"a": "1/x"}]], "x"), "defined"),
        ("min x", rewrite(None, [], [["log_exp", {"b": "x"}]], "x"), "the letters"),
        ("min x", rewrite(None, [], [["magic", {"a": "x"}]], "x"), "no known move"),
        ("min x", rewrite(None, [], [], "x + 0"), "has not been rewritten"),
        ("min x", rewrite(None, [], [], "y"), "has a variable"),
        ("min exp(x)", rewrite(None, [], [["inside", "exp(x)", ["2*x"]]], "exp(2*x)"), "not been"),
        ("min x", rewrite(None, [], [["fact", "x > 0", "x > 0"]], "x"), "condition"),
        ("min x", rewrite(None, [], [["fact", "x > 0", "1 > 0"]], "x"), "not been rewritten"),
        # A constraint does not justify its own rewriting, nor its own removal.
        ("min x; 1 <= x", rewrite(0, [0], [SCALE], "1*x <= x*x"), "its own"),
        ("min x; 1 <= x", rewrite(0, [], [SCALE], "1*x <= x*x"), "condition"),
        (
            "min x; 1 <= x",
            rewrite(0, [], [["holds <=", {"a": "1", "b": "x"}]], "true"),
            "condition",
        ),
        ("min x; 1 <= x", rewrite(1, [0], [], "2 <= x"), "has not been rewritten"),
        ("min x; 1 <= x", rewrite(2, [], [], "true"), "the target"),
        ("min x; 1 <= x", rewrite(None, [-1], [], "x"), "a given one"),
        ("min x; 1 <= x", {**mapping("objective_exp", "exp(x)", a="x"), "target": 0}, "mapped"),
        ("min x", mapping("objective_power", "x^2", a="x", p="2"), "condition"),
        ("min x^2", mapping("objective_power", "(x^2)^0", a="x^2", p="0"), "condition"),
        ("min x^2", mapping("objective_log", "log(x^2)", a="x^2"), "condition"),
        ("min x", mapping("objective_exp", "exp(2*x)", a="2*x"), "has not been rewritten"),
        ("min x", mapping("objective_affine", "(x - x)/1", a="x", b="x", c="1"), "only constants"),
        ("min x", mapping("objective_affine", "(x - 0)/-1", a="x", b="0", c="-1"), "condition"),
        ("min x", mapping("log_exp", "x", a="x"), "a map must be"),
        ("min x", domain("0 <= x"), "not a domain condition"),
        ("min sqrt(x)", domain("0 < x"), "not a domain condition"),
        ("min x; 0 <= x", domain("0 <= x"), "not a domain condition"),
        ("min if(x >= 0, sqrt(x), 0)", domain("0 <= x"), "not a domain condition"),
        ("min x; x < 0 or sqrt(x) < 1", domain("0 <= x"), "not a domain condition"),
        ("min x; x >= 0", change({"x": "u"}), "above 0"),
        ("min x; x > 0", change({"y": "u"}), "above 0"),
        ("min x + y; x > 0", change({"x": "y"}), "fresh"),
        ("min x + y; x > 0; y > 0", change({"x": "u", "y": "u"}), "fresh"),
        ("min x; x > 0", change({"x": "u"}, by="square"), "one of exp"),
    ],
)
def test_a_step_without_its_premise_is_rejected(line, step, cause):
    with pytest.raises(Rejected, match=cause):
        replay(line, step)


def test_a_false_lemma_is_rejected():
    step = rewrite(None, [], [["proved", "x > 0"]], "x")
    step["moves"][0].append({"terms": [], "steps": [["range", 64]]})
    with pytest.raises(Rejected, match="move 0: step 0"):
        replay("min x", step)


@pytest.mark.parametrize("text", ["(x + y + z + u + 1)^500", "(3^50000*x)^99999"])
def test_arithmetic_that_would_take_too_long_is_rejected(text):
    step = rewrite(None, [], [["arithmetic", text, "x"]], "x")
    with pytest.raises(Rejected, match="more work"):
        replay("min x + y + z + u", step)


def test_damaged_steps_are_rejected_and_never_crash():
    start = stage(
        "max x*y; x > 0; y > 0; x + x*y^2 <= sqrt(x^2 + 2*x + 5) - sqrt(x^2 + 2*x + 5) + 3"
    )
    steps, rng, rejected = to_dcp(start, Settings()).steps, random.Random(1), 0
    junk = [None, True, -1, 0, 1, 7, 10**30, "x", "inside", "fact", [], [[]], {}, {"a": 0}]
    for _ in range(250):
        damaged = place = copy.deepcopy(steps)
        while True:
            key = rng.choice(list(place) if isinstance(place, dict) else range(len(place)))
            if not (isinstance(place[key], (dict, list)) and place[key]) or rng.random() < 0.1:
                break
            place = place[key]
        place[key] = rng.choice(junk)
        try:
            replay(start, *damaged)
        except (Rejected, InputError) as error:
            assert isinstance(error, Rejected)
            rejected += 1
    assert rejected > 200


def test_the_manual_lists_every_rule_as_it_is():
    page = (Path(__file__).parent.parent / "docs" / "rewriting.md").read_text(encoding="utf-8")
    page += "".join(page.replace("~", relation) for relation in ("<=", "<", "=="))
    for name, rule in (RULES | OBJECTIVE_RULES).items():
        left = "" if name in OBJECTIVE_RULES else f" `{rule.left}` |"
        condition = "" if rule.condition == "true" else f"`{rule.condition}`"
        assert f"| `{name}` |{left} `{rule.right}` | {condition} |" in page
