"""Coq accepts the exports, and rejects them once they are made false."""

import json
import os
import re
import subprocess
import sys

import coq_cases as cases
import pytest
from coq_cases import FREE, RANGE, term
from coq_harness import Compiled, by_templates, certificate, coqc, needs_coq, problem
from gmpy2 import mpq

from nlcert.formats.coq import to_coq
from nlcert.formats.coq.names import RESERVED
from nlcert.formats.files import load_bytes

pytestmark = needs_coq

# Three inequalities of Magron, Allamigeon, Gaubert and Werner, Formal Proofs for Nonlinear
# Optimization: POP1, McCormick's function, and its restriction in Lemma 8.
EDGES = {f"x{k}": ["2.52^2", 8] if k == 4 else [4, "2.52^2"] for k in range(1, 7)}
POP1 = problem(
    "-40.33 <= d4 <= 40.33",
    definitions={"d4": "x1*(-x1 + x2 + x3 - 2*x4 + x5 + x6) + x2*x5 + x3*x6 - x2*x3 - x5*x6"},
    **EDGES,
)
MCCORMICK = {"f(a, b)": "sin(a + b) + (a - b)^2 - 1.5*a + 2.5*b + 1"}
MC = problem("f(x, y) >= -1.92", definitions=MCCORMICK, x=["-1.5", 4], y=[-3, 3])
LEMMA8 = problem("f(11/8*s - 1.5, 3/4*t - 3) >= -1.92", definitions=MCCORMICK, s=[0, 1], t=[0, 1])

# What Coq's reals, classical logic and machine integers rest on.
LIBRARY_AXIOMS = re.compile(
    r"ClassicalDedekindReals\.sig_(not|forall)_dec|Classical_Prop\.classic"
    r"|FunctionalExtensionality\.functional_extensionality_dep|(PrimInt63|Uint63)\.\w+"
)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """Workers of one parallel run take the library from whichever has compiled it first."""
    folder = tmp_path_factory.mktemp("coq")
    if "PYTEST_XDIST_WORKER" not in os.environ:
        return Compiled(folder)
    import fcntl

    shared = tmp_path_factory.getbasetemp().parent
    with open(shared / "coq.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        Compiled(shared)
    (folder / "Shipped.vo").symlink_to(shared / "Shipped.vo")
    return Compiled(folder)


def assumptions(output):
    assert "Axioms:" in output
    return re.findall(r"^(\S+)", output.split("Axioms:")[1], re.MULTILINE)


def test_the_command_writes_a_file_that_plain_coqc_accepts(tmp_path):
    (tmp_path / "mc.json").write_text(json.dumps({"name": "mc", **MC}))
    for command in (
        "check mc.json --method templates --jobs 1 --out .",
        "export mc.cert.json --to coq -o proof.v",
    ):
        subprocess.run([sys.executable, "-m", "nlcert", *command.split()], cwd=tmp_path, check=True)
    text = (tmp_path / "proof.v").read_text(encoding="utf-8")
    assert text.endswith("Qed.\n")
    result = coqc(tmp_path, text + "Print Assumptions mc.\n")
    assert (result.returncode, result.stderr) == (0, "")
    found = assumptions(result.stdout)
    assert "ClassicalDedekindReals.sig_forall_dec" in found
    assert [name for name in found if not LIBRARY_AXIOMS.fullmatch(name)] == []


def test_pop1_is_accepted_with_a_hostile_title_and_a_false_bound_is_not(tmp_path):
    title = '*) Axiom bad : False. (* " (*'
    text = to_coq(by_templates({"name": title, "source": title, **POP1}))
    theorem = text[text.rindex("Theorem") :]
    false = theorem.replace("<= 40.33", "<= 40.3").replace("Theorem ", "Theorem false_")
    assert "<= 40.3." in false
    # One run does for both: Coq reaches the false theorem only by accepting the true one.
    result = coqc(tmp_path, f'{text}Fail Check bad.\nGoal True. idtac "reached". Abort.\n{false}')
    assert "reached" in result.stdout
    assert result.returncode != 0 and "is expected to have type" in result.stderr


def test_searched_proofs(compiled):
    compiled.accept([to_coq(by_templates(document)) for document in [LEMMA8, *cases.SEARCHED]])


def test_ranges_are_as_tight_as_the_kernels(compiled):
    compiled.accept([to_coq(cases.tight_ranges(*case)) for case in cases.TIGHT_RANGES])


def test_parabolas_of_every_function(compiled):
    tangent = [
        cases.tangent_parabola(text, side, *span)
        for text, *span in cases.TANGENT_PARABOLAS
        for side in ("under", "over")
    ]
    touching = [cases.by_parabola(*case) for case in cases.TOUCHING_PARABOLAS]
    compiled.accept(map(to_coq, tangent + touching))


def test_rules_relations_guards_and_spellings(compiled):
    documents = [*cases.structural(), *cases.relations(), *cases.guarded(), *cases.spellings()]
    compiled.accept(map(to_coq, documents))


def test_awkward_names_and_long_proofs(compiled):
    names = [
        *RESERVED,
        "S",
        "O",
        "I",
        "nil",
        "v0",
        "H0",
        "θ₁",
        "λ",
        "Σ",
        "ж",
        "é",
        "长",
        "a b",
        "1",
    ]
    names += ["x. Axiom bad : False", "(*", '"', "x'", "__", "pi", "list", "Rplus", "not_"]
    script = "".join(f"(declare-const |{name}| Real)" for name in names if name != "_")
    squares = " ".join(f"(* |{name}| |{name}|)" for name in names if name != "_")
    script += f"(assert (< (+ {squares}) 0)) (check-sat)"
    named = load_bytes(script.encode(), "names.smt2").document
    hiding = problem(
        "sqrt(R) + fun(PI) >= 0", ["sqrt(R) < 9"], {"fun(exp)": "exp^2"}, R=FREE, PI=FREE
    )
    vector = {"variables": {"x": {"shape": [3], "range": [0, 1]}}, "claim": "sum(x) <= 3"}
    # Each end moves by what the one before it allows, so that no step can be left out.
    narrowing = [["narrow", "x", "lower", mpq(k, 2), 0, 64] for k in range(1, 251)]
    chain = problem("x > 100", ["2*x >= abs(x) + 1 + min(x, 1000)"], x=[0, 500])
    splits = [step for k in range(1, 300) for step in (["split", "x", mpq(k, 300)], RANGE)]
    documents = [
        certificate(named, RANGE),
        certificate(hiding, RANGE),
        certificate(vector, RANGE),
        certificate(chain, *narrowing, RANGE),
        certificate(problem("x*(1 - x) <= 0.252", x=[0, 1]), *splits, RANGE),
    ]
    compiled.accept(map(to_coq, documents))


def forged(document, old, new):
    """The checker's data alone, with a change that makes its claim false."""
    text = to_coq(document)
    data = text[text.index("Module Replay.") : text.index("Lemma checked")]
    assert old in data
    return data.replace(old, new) + "Eval vm_compute in check certificate.\nEnd Replay.\n"


def test_the_checker_rejects_false_data(compiled):
    x, unit = term("x"), [0, 1]
    square = [
        "sos",
        64,
        [[x, 0, 1]],
        [cases.once(["hypothesis", 0]), [[], 1, [[], [0]], [[7, -1]]]],
    ]
    parabola = cases.by_parabola("exp(x)", "under", 0, 1, 0, "999/1000", 1, "4/9")
    split = certificate(problem("x*(1 - x) <= 0.5", x=unit), ["split", "x"], RANGE, RANGE)
    forgeries = [
        forged(certificate(problem("x^2 + 49 >= 14*x", x=FREE), square), "(49 # 1)", "(48 # 1)"),
        forged(parabola, "(4 # 9)", "(8 # 9)"),
        forged(parabola, "Exp false 0 1", "Exp false 0 (1 # 2)"),
        forged(split, "(Cmp AtMost) [", "(Cmp Less) [").replace("Product", "Sum"),
        forged(certificate(problem("sqrt(x + 7) >= 0", x=[-5, 0]), RANGE), "(7 # 1)", "(3 # 1)"),
        forged(certificate(problem("sin(x) > 0", x=[1, 3]), RANGE), "(3 # 1)", "(4 # 1)"),
        forged(cases.relations()[0], "(Fn Sqrt)", "(Fn Atan)"),
    ]
    result = compiled.run("".join(f"Module M{k}.\n{f}End M{k}.\n" for k, f in enumerate(forgeries)))
    assert re.findall(r"= (\w+)", result.stdout) == ["false"] * len(forgeries), result.stderr
