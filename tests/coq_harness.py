"""Certificates for the Coq tests, and a way to check many exports in one run of coqc."""

import re
import shutil
import subprocess
import time

import pytest

from nlcert.formats.coq.shipped import library
from nlcert.kernel.goal import claim_goal
from nlcert.language.problem import read_problem
from nlcert.search import templates
from nlcert.search.settings import Settings
from nlcert.search.steps import complete, encode

needs_coq = pytest.mark.skipif(
    shutil.which("coqc") is None,
    reason="Coq is not installed (apt install coq libcoq-interval libcoq-bignums)",
)


def problem(claim, constraints=(), definitions=None, **variables):
    return {
        "variables": variables,
        "definitions": definitions or {},
        "constraints": list(constraints),
        "claim": claim,
    }


def certificate(document, *steps):
    proof = {"kind": "claim", "derivation": encode(steps)}
    return {"format": 1, "problem": document, "proof": proof}


def by_templates(document):
    settings = Settings(method="templates", deadline=time.time() + 120)
    steps = templates.prove(claim_goal(read_problem(document)), settings)
    assert complete(steps), document
    return certificate(document, *steps)


def coqc(folder, text, name="proof"):
    (folder / f"{name}.v").write_text(text, encoding="utf-8")
    return subprocess.run(
        ["coqc", f"{name}.v"], cwd=folder, capture_output=True, encoding="utf-8", timeout=1800
    )


class Compiled:
    """The whole library, compiled once. It stands in for the copy at the top of each export."""

    def __init__(self, folder):
        self.folder = folder
        if not (folder / "Shipped.vo").exists():
            result = coqc(folder, library(True, True, True), "Shipped")
            assert result.returncode == 0, result.stderr

    def run(self, text):
        return coqc(self.folder, f"Require Import Reals Shipped. Open Scope R_scope.\n{text}")

    def accept(self, exports):
        """Fail, showing the theorem, unless Coq accepts each export without a warning."""
        data, theorems, imports = [], [], ""
        for number, text in enumerate(exports):
            # The line of imports is the same in each, and takes longer than most proofs.
            imports, rest = text.split("Module Replay.\n")[1].split("\n", 1)
            body, theorem = rest.split("End Replay.\n")
            data.append(f"Module D{number}. Module Replay.\n{body}End Replay. End D{number}.\n")
            theorems.append(f"Module T{number}. Import Data.D{number}.{theorem}End T{number}.\n")
        text = f"Module Data. {imports}\n{''.join(data)}End Data.\n{''.join(theorems)}"
        result = self.run(text)
        place = re.search(r"line (\d+)", result.stderr)
        if place:
            before = "\n".join(text.splitlines()[: int(place[1]) - 1])
            failed = int(re.findall(r"^Module [DT](\d+)", before, re.MULTILINE)[-1])
            pytest.fail(f"{result.stderr[:2000]}\n{theorems[failed]}")
        assert (result.returncode, result.stderr) == (0, "")
