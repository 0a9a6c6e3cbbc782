"""The kernel under a caller's gmpy2 context, and on short certificates that ask for much work."""

import gmpy2
import pytest
from gmpy2 import mpq

from nlcert.kernel import polynomial, ranges
from nlcert.kernel.certificate import check
from nlcert.language.errors import Rejected
from nlcert.language.evaluate import Evaluator
from nlcert.language.expr import var
from nlcert.language.interval import NONNEGATIVE, REALS, UNIT
from nlcert.language.parser import parse

RANGE = ["range", 64]
CONTEXTS = {
    "double": gmpy2.ieee(64),
    "tiny": gmpy2.context(precision=2, emax=4, emin=-4, round=gmpy2.RoundUp),
    "trapping": gmpy2.context(trap_inexact=True, trap_invalid=True, trap_overflow=True),
}


def certificate(claim, steps, terms=(), **problem):
    return {
        "format": 1,
        "problem": {"variables": {"x": [0, None]}, "claim": claim, **problem},
        "proof": {"kind": "claim", "derivation": {"terms": list(terms), "steps": steps}},
    }


@pytest.mark.parametrize("context", CONTEXTS)
@pytest.mark.parametrize("claim", ["max(x*10^-400, 0) < 1", "if(x/10^400 > 1, 1, 0) < 1"])
def test_the_callers_context_proves_no_false_claim(context, claim):
    with CONTEXTS[context].copy(), pytest.raises(Rejected, match="do not contradict"):
        check(certificate(claim, [RANGE]))


@pytest.mark.parametrize("context", CONTEXTS)
def test_the_callers_context_is_left_as_it_was(context):
    with CONTEXTS[context].copy() as active:
        before = repr(active)
        assert check(certificate("exp(x/3 + 1/3) > 1", [RANGE])).status == "proved"
        assert repr(gmpy2.get_context()) == before


@pytest.mark.parametrize("context", CONTEXTS)
def test_ranges_do_not_depend_on_the_callers_context(context):
    texts = ("x*10^-400", "x/-10^400", "y + 10^400", "x - 10^400", "y*(1/3)", "atan2(y, x + 1/3)")
    terms = [parse(text, ["x", "y"]) for text in texts]

    def evaluated():
        found = [Evaluator({"x": NONNEGATIVE, "y": REALS}).range(term) for term in terms]
        return [*found, REALS * mpq(1, 10**400), REALS + mpq(10**400)]

    expected = evaluated()
    with CONTEXTS[context].copy():
        assert evaluated() == expected


@pytest.mark.parametrize(
    "step", [["cases", 10**5000], ["split", [10**5000]]], ids=["index", "name"]
)
def test_an_integer_too_long_to_print_is_rejected(step):
    with pytest.raises(Rejected, match="a value of type"):
        check(certificate("x < 2", [step]))


def test_a_formula_that_doubles_at_each_level_is_rejected():
    doubling = {"f0": "x > 2", **{f"f{i + 1}": f"f{i} and f{i}" for i in range(40)}}
    with pytest.raises(Rejected, match="a formula has more than"):
        check(certificate("f40", [RANGE], definitions=doubling))


@pytest.mark.parametrize(
    ("claim", "step"),
    [("f10(x) > 0", ["range", 8192]), ("x + f10(1/7) > 0", ["enclose", 1, 8192, [0], []])],
)
def test_many_terms_at_a_high_precision_are_rejected(claim, step):
    tree = {f"f{i + 1}(a)": f"f{i}(sin(a)) + f{i}(cos(a))" for i in range(10)}
    document = certificate(claim, [step], definitions={"f0(a)": "atan(1 + a)", **tree})
    with pytest.raises(Rejected, match="too large to evaluate"):
        check(document)


def test_short_rows_cannot_make_many_long_numbers():
    rows = [["const", "15/7"], ["const", 100_000], ["pow", 0, 1]]
    rows += [["add", 2 + i, 0] for i in range(100)]
    with pytest.raises(Rejected, match=r"term \d+: it needs more work"):
        check(certificate("x >= 0", [RANGE], rows))


def test_a_parabola_with_very_long_numbers_is_rejected():
    fact = ["under", 1, "-1" + "0" * 30_000, "1" + "0" * 30_001, "7" * 30_000, -1, 0, 0]
    step = ["sos", 64, [[0, 0, 1], [1, 0, 1]], [[[fact], 1, [[]], [[1]]]]]
    document = certificate(
        "sin(x) > 2", [step], [["var", "x"], ["sin", 0]], variables={"x": [0, 1]}
    )
    with pytest.raises(Rejected, match="more work"):
        check(document)


def test_only_an_enormous_angle_is_not_reduced():
    assert Evaluator({}).range(parse("sin(10^20000)")) == UNIT
    near = Evaluator({}).range(parse("sin(10^1000)"))
    assert near.hi - near.lo < mpq(1, 2**60)


def test_the_caches_of_polynomials_are_bounded_by_their_size(monkeypatch):
    monkeypatch.setattr(polynomial, "MAX_STORED_WEIGHT", 2000)
    wide = parse("(" + "+".join(f"sin({i}*x)" for i in range(20)) + ")^2", ["x"])
    for i in range(50):
        assert len(ranges.affine_form(wide + i)[0]) == 210
    assert sum(map(len, polynomial._FORMS.values())) < 3000
    assert ranges.affine_form.cache_info().currsize <= 11
    with pytest.raises(Rejected, match="more work"):
        polynomial.normal_form(sum((wide * i for i in range(50)), var("x")))
