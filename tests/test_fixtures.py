"""The certificates in certificates/ are accepted by every release, with the same result."""

import json
from math import log
from pathlib import Path

import pytest

import nlcert
from nlcert.checking import derivations
from nlcert.kernel.certificate import KINDS
from nlcert.kernel.derivation import RULES

FILES = sorted((Path(__file__).parent.parent / "certificates").glob("*.cert.json"))
OPTIMA = {
    "global_bound": -0.416506,
    "convex_geometric": 3,
    "convex_rewritten": 0.426303,
    "convex_entropy": 1.283907,
    "convex_log_det": log(3 / 4),
    "convex_own_atom": 0.512462,
}
STATUSES = {
    **dict.fromkeys(OPTIMA, "bounded"),
    **dict.fromkeys(("refuted_rational", "refuted_irrational"), "refuted"),
    **dict.fromkeys(("global_infeasible", "convex_infeasible"), "infeasible"),
    "global_unbounded": "unbounded",
    "convex_reduction": "reduced",
    "margin": "margin",
}


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_it_establishes_what_it_always_did(path):
    name, result = path.name.removesuffix(".cert.json"), nlcert.verify(path)
    assert result.status == STATUSES.get(name, "proved")
    if name in OPTIMA:
        ends = [float(result.lower), float(result.upper)]
        assert ends == pytest.approx([OPTIMA[name]] * 2, abs=2e-6)


def test_every_kind_and_rule_has_a_fixture():
    proofs = [json.loads(path.read_text(encoding="utf-8"))["proof"] for path in FILES]
    assert {proof["kind"] for proof in proofs} == KINDS.keys()
    assert {step[0] for found in derivations(proofs) for step in found["steps"]} == RULES.keys()
