"""The files in examples/ get the answers that the literature gives."""

from fractions import Fraction
from pathlib import Path

import pytest

import nlcert

EXAMPLES = Path(__file__).parent.parent / "examples"
# To the digits given, from closed forms or from local optimisation in floating point.
MINIMA = {
    "branin": "0.397887358",
    "goldstein_price": "3",
    "hartmann3": "-3.862782148",
    "hock_schittkowski_71": "17.014017289",
    "mccormick": "-1.913222955",
    "mishra_bird": "-106.764536749",
    "rastrigin": "0",
    "rosenbrock": "0",
    "schwefel": "-2094.914436362",
    "shubert": "-186.730908831",
    "six_hump_camel": "-1.031628453",
}


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("classics/*")), ids=lambda path: path.stem)
def test_a_classic_minimum_is_enclosed(path):
    found = nlcert.bound(path, jobs=1)
    assert found.status == "bounded", found.message
    rounding = Fraction(1, 10**9)
    assert found.lower - rounding <= Fraction(MINIMA[path.stem]) <= found.upper + rounding


def test_the_claims_are_decided():
    results = nlcert.solve_all(EXAMPLES / "claims", jobs=1)
    assert {Path(result.file).stem: result.status for result in results} == {
        "guarded_root": "proved",
        "jordan": "proved",
        "mccormick": "proved",
        "narrow_dip": "refuted",
    }
