"""Whatever the bytes, each reader gives a result or an `InputError` on one line."""

import gzip
import json
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nlcert
from nlcert.formats.files import certificate_from_bytes, load_bytes
from nlcert.kernel.certificate import check
from nlcert.language import jsontext
from nlcert.language.errors import InputError, Rejected
from nlcert.language.parser import parse
from nlcert.language.printer import show
from nlcert.language.problem import KEYS, read_problem

PROBLEM = {
    "variables": {"x": [0, 1.5], "y": ["-sqrt(2)", None]},
    "definitions": {"f(a, b)": "min(a, b)^2"},
    "constraints": ["y <= 1"],
    "claim": "if(x < 1, f(x, y), 1/x) >= -1",
}
SCRIPT = (
    b"(declare-const p Bool)(declare-fun x () Real [0, 1])(push 1)"
    b"(define-fun f ((a Real)) Real (* a a))"
    b"(assert (let ((b (f x))) (=> p (< (/ 1 b) (ite p 0.5 |x|)))))(check-sat)"
)
WORDS = "x y 0 1 2.5 1e9 pi sqrt min if not and or ( ( ) ) , + - * / ^ < == ² √ ` . \n"
SMT_WORDS = (
    "x y p 0 -1.5 0x1p3 + - * / ^ < = distinct and not xor => ite let ! :named _ sin min Real Bool"
    ' true [ , ] |x| "s" assert declare-fun declare-const define-fun define-sort push pop check-sat'
)
TEXTS = st.lists(st.sampled_from(WORDS.split(" ")), max_size=9).map(" ".join) | st.text(max_size=9)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXTS,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from([*KEYS, "x", "f(a)"]) | TEXTS, inner, max_size=3)
    ),
    max_leaves=6,
)
SEXPS = st.recursive(
    st.sampled_from(SMT_WORDS.split()),
    lambda inner: st.lists(inner, max_size=5).map(lambda items: f"({' '.join(items)})"),
    max_leaves=10,
)


@st.composite
def damaged(draw, data):
    at = draw(st.integers(0, len(data)))
    return data[:at] + draw(st.binary(max_size=3)) + data[at + draw(st.integers(0, 6)) :]


def attempt(read, *args):
    try:
        return read(*args)
    except InputError as error:
        message = str(error)
    assert "\n" not in message
    assert len(message) < 1000
    return None


def survives(data):
    problem = attempt(load_bytes, data)
    if problem:
        assert read_problem(jsontext.loads(jsontext.dumps(problem.document))).same_as(problem)


@settings(max_examples=300)
@given(TEXTS)
def test_expressions(text):
    expr = attempt(parse, text, "xy")
    assert expr is None or parse(show(expr), "xy") is expr


@given(st.sampled_from(KEYS), JSON)
def test_problems_with_any_value_under_a_key(key, value):
    survives(json.dumps(PROBLEM | {key: value}).encode())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@given(data=st.data())
def test_damaged_problem_files(encoding, data):
    survives(data.draw(damaged(json.dumps(PROBLEM).encode(encoding))))


@settings(max_examples=200)
@given(st.sampled_from(SMT_WORDS.split()), st.lists(SEXPS, max_size=4), st.booleans())
def test_scripts_of_random_terms_and_commands(head, items, asserted):
    form = f"({head} {' '.join(items)})"
    declared = "(declare-const x Real)(declare-const p Bool)"
    survives(f"{declared}{f'(assert {form})' if asserted else form}(check-sat)".encode())


@given(damaged(SCRIPT))
def test_damaged_scripts(data):
    survives(data)


FALSE_CLAIM = {"variables": {"x": [0, 3]}, "claim": "x*sin(x) < 1.8"}


@cache
def forged():
    """The proof of a true claim, moved to a false one."""
    result = nlcert.check("x*sin(x) < 1.9", {"x": (0, 3)})
    assert result.status == "proved"
    return result.certificate.document | {"problem": FALSE_CLAIM}


def never_proves(data):
    document = attempt(certificate_from_bytes, data)
    try:
        established = check(document)
    except Rejected:
        return
    assert established.status != "proved" or not established.problem.same_as(
        read_problem(FALSE_CLAIM)
    )


@given(st.data())
def test_damaged_certificates(data):
    text = jsontext.dumps(forged()).encode()
    never_proves(data.draw(damaged(text) | damaged(gzip.compress(text, mtime=0))))


@given(st.data(), JSON)
def test_certificates_with_any_value_in_the_proof(data, value):
    document = json.loads(jsontext.dumps(forged()))
    holder, key = document, "proof"
    while holder[key] and isinstance(holder[key], dict | list) and data.draw(st.integers(0, 4)):
        holder = holder[key]
        key = data.draw(
            st.sampled_from(list(holder if isinstance(holder, dict) else range(len(holder))))
        )
    holder[key] = value
    never_proves(json.dumps(document).encode())
