"""Printed numbers are exact, or rounded outward."""

from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nlcert.decimals import exact, outward

numbers = st.builds(lambda x, k: x * Fraction(10) ** k, st.fractions(), st.integers(-60, 60))


@pytest.mark.parametrize(
    ("value", "text"),
    [("1/3", "1/3"), ("1/4", "0.25"), ("-500", "-500"), ("0", "0"), ("1e-30", "1e-30")],
)
def test_exact_text(value, text):
    assert exact(Fraction(value)) == text


@given(numbers)
def test_exact_text_reads_back(value):
    assert Fraction(exact(value)) == value


@given(numbers, numbers.filter(bool), st.integers(1, 20))
def test_an_enclosure_is_rounded_outward_and_stays_narrow(lower, width, digits):
    upper = lower + abs(width)
    low, high = map(Fraction, outward(lower, upper, digits))
    assert low <= lower and upper <= high
    assert high - low <= abs(width) * Fraction(1002, 1000)


def test_a_single_point_and_a_missing_side():
    third = Fraction(1, 3)
    low, high = map(Fraction, outward(third, third))
    assert low < third < high
    assert outward(None, third, 3) == (None, "0.334")
    assert outward(-third, None, 3) == ("-0.334", None)


def test_numbers_longer_than_python_prints():
    top, bottom = exact(Fraction(1, 3**20000)).split("/")
    assert (top, int(Decimal(bottom))) == ("1", 3**20000)
