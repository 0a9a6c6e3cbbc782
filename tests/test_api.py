"""The Python functions, and that only the kernel's word becomes a status."""

import json
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from multiprocessing import get_context

import pytest

import nlcert
from nlcert import checking
from nlcert.jobs import Options, SolveJob
from nlcert.running.protocol import Host
from nlcert.search import decide
from nlcert.search.settings import Outcome

HERE = {"timeout": None, "jobs": 1}  # in this process, where a test can replace the search
UNIT = {"x": (0, 1)}


def claim_proof(*steps):
    return {"kind": "claim", "derivation": {"terms": [], "steps": list(steps)}}


def python(code, folder):
    (folder / "script.py").write_text(code)
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_a_proof_is_saved_and_verified(tmp_path):
    result = nlcert.check("sin(x) + x*y >= -1.5", {"x": (0, 2), "y": (-0.5, 1)})
    assert result and result.status == "proved" and result.boxes >= 1
    for name in ("lemma.cert.json", "lemma.cert.json.gz"):
        result.certificate.save(tmp_path / name)
        assert nlcert.verify(tmp_path / name).status == "proved"
    assert (tmp_path / "lemma.cert.json.gz").read_bytes().startswith(b"\x1f\x8b")
    saved = json.loads((tmp_path / "lemma.cert.json").read_text())
    assert saved["problem"]["claim"] == "sin(x) + x*y >= -1.5"
    assert nlcert.verify(saved, saved["problem"]).status == "proved"
    with pytest.raises(nlcert.Rejected, match="another problem"):
        nlcert.verify(saved, saved["problem"] | {"claim": "sin(x) + x*y >= -1.4"})
    saved["problem"]["claim"] = "sin(x) + x*y >= 1.5"
    with pytest.raises(nlcert.Rejected, match="step"):
        nlcert.verify(saved)


def test_a_refutation_is_false_and_its_certificate_valid():
    result = nlcert.check("x^2 < 1/2", UNIT, "x <= 0.9")
    assert result.status == "refuted" and not result
    assert Fraction(1, 2) <= result.counterexample["x"] ** 2 <= Fraction(81, 100)
    verified = nlcert.verify(result.certificate)
    assert verified and verified.counterexample == result.counterexample


def test_a_float_means_the_decimal_that_it_prints_as():
    assert nlcert.check("x <= 1/10", {"x": (0, 0.1)}).status == "proved"


def test_sympy_input():
    import sympy

    x, y = sympy.symbols("x y")
    result = nlcert.check(sympy.exp(x) > y, {x: (0, sympy.pi), y: (-sympy.oo, 5)}, [y <= x])
    assert result.status == "proved"


def test_bounds_are_fractions_within_the_tolerance():
    found = nlcert.bound("x*(1 - x) + y^2", {"x": (0, 3), "y": (-1, 1)}, sense="maximize", tol=1e-9)
    assert found.status == "bounded" and type(found.lower) is type(found.upper) is Fraction
    assert found.lower <= Fraction(5, 4) <= found.upper <= found.lower + Fraction(125, 10**11)
    assert set(found.point) == {"x", "y"}


def test_cvxpy_input_takes_the_convex_route():
    import cvxpy

    x = cvxpy.Variable(2, name="x")
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.norm(x)), [x[0] + x[1] >= 2])
    found = nlcert.bound(problem)
    assert (found.status, found.route) == ("bounded", "convex")
    assert found.lower**2 <= 2 <= found.upper**2
    assert nlcert.reduce(problem).status == "reduced"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: nlcert.check("2x > 0", UNIT), "operator is missing"),
        (lambda: nlcert.check("x > y", UNIT), "'y'"),
        (lambda: nlcert.check("x > 0", {"x": (1, 0)}), "exceeds"),
        (lambda: nlcert.check("x > 0", {"x": 1}), r"variables.x: expected \(lower, upper\)"),
        (lambda: nlcert.check("x > 0", [("x", 0, 1)]), "dictionary"),
        (lambda: nlcert.check("x > 0", UNIT, method="fast"), "method"),
        (lambda: nlcert.check("pi > 3", solver="scz"), "not an installed SDP solver"),
        (lambda: nlcert.check("x > 0", UNIT, timeout=0), "timeout"),
        (lambda: nlcert.check("x > 0", UNIT, jobs=0), "jobs"),
        (lambda: nlcert.check({"claim": "1 > 0"}, UNIT), "its own variables"),
        (lambda: nlcert.check({"minimize": "1"}), "use bound"),
        (lambda: nlcert.check("absent.json"), "absent.json: cannot be read"),
        (lambda: nlcert.bound({"claim": "1 > 0"}), "use check"),
        (lambda: nlcert.bound({"minimize": "1"}, sense="maximize"), "its own sense"),
        (lambda: nlcert.bound("x", UNIT, sense="largest"), "sense"),
        (lambda: nlcert.bound("x", UNIT, tol=0), "tolerance"),
        (lambda: nlcert.verify("absent.cert.json"), "cannot be read"),
        (lambda: nlcert.verify(None), "expected a certificate"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(nlcert.InputError, match=cause):
        call()


def test_a_proposal_that_the_kernel_rejects_is_unknown(monkeypatch):
    monkeypatch.setattr(decide, "decide", lambda *_: Outcome(claim_proof(["range", 64])))
    result = nlcert.check("x < 1/2", UNIT, **HERE)
    assert (result.status, result.certificate) == ("unknown", None)
    assert "kernel rejected" in result.message and "step 0" in result.message


def test_a_search_that_crashes_is_unknown(monkeypatch):
    monkeypatch.setattr(decide, "decide", lambda *_: 1 / 0)
    result = nlcert.check("x < 2", UNIT, **HERE)
    assert result.status == "unknown" and "ZeroDivisionError" in result.message


def test_a_valid_enclosure_that_is_too_wide_is_unknown_and_keeps_its_bounds(monkeypatch):
    problem = ("sin(5*x) + x", {"x": (0, 3)})
    rough = nlcert.bound(*problem, tol=0.1)
    proposal = Outcome(rough.certificate.document["proof"])
    monkeypatch.setattr("nlcert.search.bounding.enclose_optimum", lambda *_: proposal)
    result = nlcert.bound(*problem, tol=1e-40, **HERE)
    assert (result.status, result.lower, result.upper) == ("unknown", rough.lower, rough.upper)


def test_a_rerun_that_finds_less_keeps_the_earlier_enclosure(monkeypatch, tmp_path):
    problem = {"variables": {"x": [0, 3]}, "minimize": "sin(5*x) + x"}
    (rough,) = nlcert.solve_all(problem, tol=0.1, out=tmp_path)
    monkeypatch.setattr("nlcert.search.bounding.enclose_optimum", lambda *_: Outcome(None))
    job = SolveJob("", problem, Options("bound", tol=Fraction("1e-40")), rough.certificate.data)
    result = job.run(Host(), time.time())
    assert (result.status, result.lower, result.upper) == ("unknown", rough.lower, rough.upper)


@pytest.mark.parametrize("bad_leaf", [None, 0, 1])
def test_a_shared_check_needs_every_share(bad_leaf):
    cuts = range(1, checking.STEPS_WORTH_SHARING)
    steps = [step for cut in cuts for step in (["split", "x", cut], ["range", 64])]
    claim = "x >= 0" if bad_leaf is None else f"x != {bad_leaf}.5"
    problem = {"variables": {"x": [0, 1000]}, "claim": claim}
    document = {"format": 1, "problem": problem, "proof": claim_proof(*steps, ["range", 64])}
    if bad_leaf is None:
        assert nlcert.verify(document, jobs=2).boxes == len(cuts) + 1
    else:
        with pytest.raises(nlcert.Rejected, match=f"step {2 * bad_leaf + 1} "):
            nlcert.verify(document, jobs=2)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))]
)
def test_a_batch_on_an_executor(pool, tmp_path):
    problems = [{"claim": "pi > 3"}, {"claim": "pi > 4"}, {"claim": "pi >"}, 7]
    with pool(2) as executor:
        results = nlcert.solve_all(problems, executor=executor, jobs=2, out=tmp_path)
    assert [result.status for result in results] == ["proved", "refuted", "error", "error"]
    assert nlcert.verify(results[1].certificate.path).status == "refuted"


def test_calls_from_threads_in_a_script_without_a_main_guard(tmp_path):
    code = """
import nlcert
from concurrent.futures import ThreadPoolExecutor
print("started")
with ThreadPoolExecutor(2) as pool:
    print(*pool.map(lambda k: nlcert.check(f"x < {k}", {"x": (0, 1.5)}).status, (1, 2)))
"""
    assert python(code, tmp_path) == "started\nrefuted proved\n"


def test_verify_loads_no_numeric_package_but_gmpy2(tmp_path):
    nlcert.check("exp(x) > x^2", UNIT).certificate.save(tmp_path / "a.cert.json")
    code = "import nlcert, sys; nlcert.verify('a.cert.json'); print(*sys.modules)"
    loaded = python(code, tmp_path).split()
    assert "gmpy2" in loaded
    unwanted = ("numpy", "scipy", "sympy", "mpmath", "cvxpy", "scs", "rich", "nlcert.search")
    assert not [name for name in loaded if name.startswith(unwanted)]


def test_every_public_name_exists():
    assert all(getattr(nlcert, name).__name__ == name for name in nlcert.__all__)
