"""Parabolas against mpmath: those that the search builds, and all that the kernel accepts."""

import mpmath
import pointwise
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

from nlcert.language.functions import FUNCTIONS, Power
from nlcert.language.interval import Interval
from nlcert.search.templates.maxplus import build_par, tangents

POWERS = [Power(mpq(p)) for p in ("1/3", "-1/2", "3/2", "19/10")]
ALL = [*FUNCTIONS.values(), *POWERS]
WINDOWS = {"asin": (-1, 1), "acos": (-1, 1), "tan": ("-3/2", "3/2"), "matan": ("-15/16", 8)}
SLACK = mpq(1, 2**100)

shares = st.integers(0, 256).map(lambda n: mpq(n, 256))
every_function = pytest.mark.parametrize("function", ALL, ids=lambda f: f.name)


def span_of(function, a, b):
    lo = mpq(1, 64) if function.domain.lo_open else 0
    lo, hi = map(mpq, WINDOWS.get(function.name, (lo if function.domain.lo == 0 else -7, 7)))
    start = lo + (hi - lo) * a * 255 / 256
    return Interval(start, start + (hi - start) * max(b, mpq(1, 256)) ** 2)


def clearances(function, parabola):
    """How far the function is on the right side of the parabola, at its ends and in between."""
    width, sign = parabola.hi - parabola.lo, 1 if parabola.side == "under" else -1
    near = [parabola.control + side * width / 8**k for k in (1, 2, 3, 5) for side in (-1, 1)]
    for t in [parabola.control, *near, *(parabola.lo + width * k / 23 for k in range(24))]:
        if parabola.lo <= t <= parabola.hi:
            with mpmath.workprec(160):
                x = pointwise.real(t)
                if isinstance(function, Power):
                    value = x ** pointwise.real(function.exponent)
                else:
                    value = pointwise.function(function.name)(x)
                yield sign * (pointwise.exact(value) - parabola.at(t))


@every_function
@settings(max_examples=6)
@given(a=shares, b=shares, c=shares)
def test_built_parabolas_keep_to_their_side_and_pass_the_kernel(function, a, b, c):
    span = span_of(function, a, b)
    parabolas = build_par(function, span, [span.lo + c * (span.hi - span.lo)], 64)
    assert {p.side for p in parabolas} == {"under", "over"} or function.name == "abs"
    for parabola in parabolas:
        assert span.within(Interval(parabola.lo, parabola.hi))
        gaps = list(clearances(function, parabola))
        assert min(gaps) >= 0
        assert gaps[0] <= abs(function.enclose(span, 64)).hi / 2**16
        assert parabola.holds(function, 64)


@every_function
@settings(max_examples=12)
@given(a=shares, b=shares, field=st.sampled_from(["c0", "c1", "c2"]), data=st.data())
def test_the_kernel_accepts_no_parabola_that_crosses(function, a, b, field, data):
    parabolas = build_par(function, span_of(function, a, b), [], 64)
    for parabola in data.draw(st.permutations(parabolas))[:2]:
        change = data.draw(st.sampled_from([-1, 1])) * mpq(1, 2 ** data.draw(st.integers(0, 20)))
        moved = parabola._replace(**{field: getattr(parabola, field) + change})
        if min(clearances(function, moved)) < -SLACK:
            assert not moved.holds(function, data.draw(st.sampled_from([16, 64])))


@pytest.mark.parametrize(("name", "lo", "hi", "control"), [("exp", -1, 2, 0), ("log", "1/2", 3, 1)])
def test_tangents_touch_exactly(name, lo, hi, control):
    function = FUNCTIONS[name]
    found = [p for p in tangents(function, Interval(mpq(lo), mpq(hi)), 64) if p.control == control]
    assert {p.side for p in found} == {"under", "over"}
    for parabola in found:
        gaps = list(clearances(function, parabola))
        assert gaps[0] == 0 == min(gaps)


def test_parabolas_far_from_the_origin():
    span = Interval(mpq(10**22), 10**22 + mpq(1, 2))
    parabolas = build_par(FUNCTIONS["sin"], span, [], 192)
    assert len(parabolas) == 6
    assert all(min(clearances(FUNCTIONS["sin"], p)) >= 0 for p in parabolas)
