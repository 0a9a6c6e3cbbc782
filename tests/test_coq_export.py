"""The text of an export and its refusals. None of this needs Coq."""

import re

import pytest
from coq_cases import FREE, RANGE, guarded, term
from coq_harness import certificate, problem

from nlcert.formats.coq import to_coq
from nlcert.formats.coq.names import RESERVED, comment_text, identifiers, theorem_name
from nlcert.formats.coq.shipped import library
from nlcert.language.errors import InputError


def theorem_of(document):
    text = to_coq(document)
    return " ".join(text[text.rindex("Theorem") : text.rindex("Proof.")].split())


def test_the_theorem_reads_like_the_problem():
    definitions = {"h0": "1.26", "idle": "7", "gap(a, b)": "(a - b)^2", "area": "x*y/2"}
    document = problem(
        "0 <= gap(x, y) + sqrt(area) < 1.50e3 or log(y) == pi",
        ["x + y <= 6.0"],
        definitions,
        x=[2, "2*h0"],
        y=["0.5", 9],
    )
    assert theorem_of(certificate({"name": "lemma 3", **document}, ["cases", 1], RANGE, RANGE)) == (
        "Theorem lemma_3 : forall x y : R, let h0 := 1.26 in let gap (a b : R) := (a - b) ^ 2 in "
        "let area := x * y / 2 in 2 <= x <= 2 * h0 -> 0.5 <= y <= 9 -> x + y <= 6.0 -> "
        "0 <= gap x y + sqrt area < 1.50e3 \\/ ln y = PI."
    )


def test_a_constraint_that_may_be_undefined_states_its_domain():
    assert theorem_of(guarded()[2]).endswith("0 <= x /\\ sqrt x < 2 \\/ x > 9 -> x >= 0.")
    defined = certificate(problem("x >= 0", ["sqrt(x) < 2"], x=[0, 9]), RANGE)
    assert theorem_of(defined).endswith("0 <= x <= 9 -> sqrt x < 2 -> x >= 0.")


def test_only_the_parts_of_the_library_that_are_needed_are_written():
    polynomial = to_coq(certificate(problem("x^2 >= 0", x=FREE), RANGE))
    assert "Interval Require" not in polynomial
    analytic = to_coq(certificate(problem("exp(x) >= 0", x=FREE), RANGE))
    assert "Interval Require" in analytic and "Module Moments" not in analytic


def test_the_library_assumes_nothing():
    for text in (library(True, True, True), library(True, False, False), library(*[False] * 3)):
        assert not re.search(r"\b(Admitted|admit|Axiom|Parameter|Conjecture|Unset)\b", text)


def test_a_rule_without_a_replay_is_named_with_the_way_out():
    steps = [["abstract", term("x^2"), "y", 64], RANGE]
    with pytest.raises(InputError, match=r"the rule 'abstract'.*nlcert check .*--method templates"):
        to_coq(certificate(problem("x^2 >= 0", x=FREE), *steps))


def test_another_kind_of_proof_is_refused():
    proof = {"kind": "counterexample", "witness": {"bits": 64, "values": {"x": "0"}}}
    with pytest.raises(InputError, match=r"kind 'counterexample'.*--method templates"):
        to_coq({"format": 1, "problem": problem("x > 0", x=[0, 1]), "proof": proof})


@pytest.mark.parametrize("document", [None, {}, certificate(problem("x > 0", x=[0, 1]), RANGE)])
def test_an_invalid_certificate_is_refused(document):
    with pytest.raises(InputError, match="the certificate is invalid"):
        to_coq(document)


def test_a_function_of_two_types_is_refused():
    document = problem("same(same(x) >= 0)", definitions={"same(a)": "a"}, x=[0, 1])
    with pytest.raises(InputError, match="formula in one call and a number in another"):
        to_coq(certificate(document, RANGE))


def test_definitions_that_coq_could_not_unfold_are_refused():
    definitions = {"d0": "x"} | {f"d{k + 1}": f"sin(d{k}) + cos(d{k})" for k in range(40)}
    with pytest.raises(InputError, match="written out"):
        to_coq(certificate(problem("d40 <= 2", definitions=definitions, x=FREE), RANGE))


def test_different_names_stay_different():
    names = ["a b", "a_b", "a-b", "a.b", "a'b", "a;b", "fun", "fun'", "sin", "θ", "1", "_", "x[0]"]
    chosen = identifiers(names)
    assert len({*chosen.values()}) == len(names) and not RESERVED & {*chosen.values()}
    assert (chosen["a_b"], chosen["θ"], chosen["x[0]"]) == ("a_b", "θ", "x_0")
    assert all(re.fullmatch(r"[^\W\d][\w']*", name) for name in chosen.values())


def test_a_title_cannot_leave_its_comment_or_name():
    title = '*) Axiom bad : False. (* "\n\u202e'
    assert not {*'*"\n\u202e'} & {*comment_text(title)}
    assert theorem_name(title) == "claim_Axiom_bad_False"
    assert (theorem_name(""), theorem_name("992"), theorem_name("rpow")) == (
        *("claim", "claim_992", "rpow'"),
    )
