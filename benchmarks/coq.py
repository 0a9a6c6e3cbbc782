"""Prove the paper's inequalities by templates, export the proofs, and time coqc on them.

    python benchmarks/coq.py FOLDER [NAME ...]

FOLDER holds the paper's problems. The exit status is 1 if Coq does not accept one.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import print_table, run_nlcert

# Magron, Allamigeon, Gaubert and Werner, Formal Proofs for Nonlinear Optimization.
PAPER_SECONDS = {
    "pop1": None,
    "lemma8": None,
    "mc": None,
    "pop2": 26.4,
    "example2": 200,
    "swf5": 477,
    "flyspeck_9922699028": 2218,
}
HEAD = ["problem", "coqc", "file, kB", "wall, s", "CPU, s", "peak, MB", "paper, s", "paper / wall"]


def measure(problem: Path, scratch: Path) -> list[object]:
    line = run_nlcert("check", problem, "--method", "templates", "--out", scratch).lines[0]
    if line["status"] != "proved":
        return [problem.stem, f"no proof: {line['status']}", *[""] * 6]
    export = ["export", line["certificate"], "--to", "coq", "-o", scratch / "proof.v"]
    subprocess.run([sys.executable, "-m", "nlcert", *export], check=True, stdout=subprocess.DEVNULL)
    started = time.perf_counter()
    with subprocess.Popen(["coqc", "proof.v"], cwd=scratch) as process:
        _, status, usage = os.wait4(process.pid, 0)
    wall = time.perf_counter() - started
    paper = PAPER_SECONDS.get(problem.stem)
    return [
        problem.stem,
        "accepted" if status == 0 else "FAILED",
        (scratch / "proof.v").stat().st_size // 1000,
        f"{wall:.1f}",
        f"{usage.ru_utime + usage.ru_stime:.1f}",
        usage.ru_maxrss // (2**20 if sys.platform == "darwin" else 2**10),
        paper or "",
        f"{paper / wall:.1f}" if paper else "",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(PAPER_SECONDS))
    arguments = parser.parse_args()
    if shutil.which("coqc") is None:
        sys.exit("coqc was not found; install coq, libcoq-interval and libcoq-bignums")
    rows = []
    for name in arguments.names:
        with tempfile.TemporaryDirectory() as scratch:
            rows.append(measure(arguments.folder / f"{name}.json", Path(scratch)))
    print_table(HEAD, rows)
    sys.exit(any(row[1] != "accepted" for row in rows))


if __name__ == "__main__":
    main()
