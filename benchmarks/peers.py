"""Run nlcert beside CoqInterval, z3, cvc5 and SCIP on the same claims.

    python benchmarks/peers.py PATH... [--timeout 10] [--peers coq,z3] [--jobs 2] [--every 10]

Each cell is the wall time of one whole command on one core, nlcert's exact check and Coq's Qed
included; the first row shows how much of that is start-up. CoqInterval is called in up to four
ways and credited with its best. SCIP works in floating point and certifies nothing. The exit
status is 1 if nlcert disagrees with the folder's index.tsv.
"""

import argparse
import importlib.metadata
import json
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import peer_encodings
from corpus import STATUS, read_index
from measure import print_table
from peer_encodings import CannotExpress

import nlcert
from nlcert.formats.smtlib_output import to_smt2

PEERS = {"coq": "CoqInterval", "z3": "z3", "cvc5": "cvc5", "scip": "SCIP (uncertified)"}
PACKAGES = {"z3": "z3-solver", "cvc5": "cvc5", "scip": "pyscipopt"}
VERDICTS = {"proved": "proved", "unsat": "proved", "refuted": "refuted", "sat": "refuted"}
MEMORY_BYTES = 6 * 2**30
START_UP = {"variables": {"x": [0, 1]}, "claim": "x <= 2"}

# Each solver gets its own symbols for the functions that it has.
NATIVE = {
    "z3": {op: op for op in ("pi", "log", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")},
    "cvc5": {"pi": "real.pi", "tan": "tan", "asin": "arcsin", "acos": "arccos", "atan": "arctan"},
}
DRIVERS = {
    "z3": "import sys, z3\ns = z3.Solver()\ns.from_file(sys.argv[1])\nprint(s.check())",
    "cvc5": """import sys, cvc5
solver = cvc5.Solver(cvc5.TermManager())
parser = cvc5.InputParser(solver)
parser.setFileInput(cvc5.InputLanguage.SMT_LIB_2_6, sys.argv[1])
while not (command := parser.nextCommand()).isNull():
    print(command.invoke(solver, parser.getSymbolManager()), end="")""",
}


class Answer(NamedTuple):
    status: str
    seconds: float = 0.0

    @property
    def decided(self) -> bool:
        return self.status in VERDICTS.values()


def run(command: list[object], timeout: float) -> tuple[subprocess.CompletedProcess | None, float]:
    root = str(Path(nlcert.__file__).parents[1])
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    started = time.perf_counter()
    try:
        done = subprocess.run(
            list(map(str, command)),
            capture_output=True,
            text=True,
            timeout=timeout,
            env=environment | {"PYTHONPATH": root},
        )
    except subprocess.TimeoutExpired:
        return None, timeout
    return done, time.perf_counter() - started


def ask_nlcert(path: Path, timeout: float) -> Answer:
    options = ["--json", "--jobs", 1, "--timeout", timeout]
    done, seconds = run([sys.executable, "-m", "nlcert", "check", path, *options], timeout + 10)
    if done is None or seconds > timeout:
        return Answer("timeout")
    return Answer(json.loads(done.stdout)["status"] if done.stdout else "error", seconds)


def ask_coq(problem: nlcert.Problem, folder: Path, timeout: float) -> Answer:
    best = Answer("unknown")
    for script in peer_encodings.coq_scripts(problem):
        (folder / "claim.v").write_text(script)
        done, seconds = run(["coqc", folder / "claim.v"], best.seconds if best.decided else timeout)
        if done and done.returncode == 0:
            best = Answer("proved", seconds)
        elif not best.decided and not done:
            best = Answer("timeout")
        elif not best.decided and not re.search("evaluation failed|No applicable", done.stderr):
            print(done.stderr[-500:], file=sys.stderr)
            best = Answer("error")
    return best


def ask(solver: str, path: Path, timeout: float) -> Answer:
    if solver == "nlcert":
        return ask_nlcert(path, timeout)
    problem = nlcert.load(path)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            if solver == "coq":
                return ask_coq(problem, Path(scratch), timeout)
            if solver == "scip":
                peer_encodings.scip_cases(problem)
                command = [sys.executable, peer_encodings.__file__, path]
            else:
                script = to_smt2(problem, NATIVE[solver])
                if solver == "cvc5":  # Its own logic for exp and sin selects better settings.
                    script = script.replace("(set-logic ALL)", "(set-logic QF_NRAT)")
                command = [sys.executable, "-c", DRIVERS[solver], Path(scratch, "claim.smt2")]
                command[-1].write_text(script)
        except CannotExpress as reason:
            return Answer(f"n/a ({reason})")
        done, seconds = run(command, timeout)
    if done is None:
        return Answer("timeout")
    if done.returncode:
        print(f"{solver}, {path.name}: {done.stderr[-300:]}", file=sys.stderr)
        return Answer("error")
    return Answer(VERDICTS.get(done.stdout.strip().rpartition("\n")[2], "unknown"), seconds)


def version(peer: str) -> str | None:
    """None for a peer that is not installed."""
    if peer == "coq":
        done = shutil.which("coqc") and run(["coqc", "--print-version"], 60)[0]
        return f"Coq {done.stdout.split()[0]}" if done else None
    try:
        return f"{PACKAGES[peer]} {importlib.metadata.version(PACKAGES[peer])}"
    except importlib.metadata.PackageNotFoundError:
        return None


def expected_status(path: Path) -> str | None:
    row = read_index(path.parent).get(path.name, {})
    return "proved" if "cpp_cells" in row else STATUS.get(row.get("expected"), row.get("expected"))


def cell(answer: Answer, expected: str | None) -> str:
    if not answer.decided:
        return answer.status
    if expected not in (None, answer.status):
        return f"WRONG ({answer.status})"
    return f"{answer.seconds:.2f}" + " (refuted)" * (answer.status == "refuted")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", type=Path, nargs="+", help="problem files, or folders of them")
    parser.add_argument("--timeout", type=float, default=10, help="seconds for each command")
    parser.add_argument("--peers", default=",".join(PEERS), help="default: %(default)s")
    parser.add_argument("--jobs", type=int, default=1, help="commands at a time")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take each N-th file")
    options = parser.parse_args()
    if not set(options.peers.split(",")) <= set(PEERS):
        parser.error(f"the peers are {', '.join(PEERS)}")
    if sys.platform == "linux":  # Inherited, so that no peer can exhaust the machine.
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))

    versions = {peer: version(peer) for peer in options.peers.split(",")}
    solvers = ["nlcert", *(peer for peer in versions if versions[peer])]
    paths = [
        path
        for given in options.paths
        for path in (sorted(given.iterdir()) if given.is_dir() else [given])
        if path.suffix in (".json", ".smt2")
    ]
    paths = [path for path in paths[:: options.every] if nlcert.load(path).claim]

    def measure(task: tuple[Path, str]) -> Answer:
        path, solver = task
        answer = ask(solver, path, options.timeout)
        print(f"{path.name}: {solver}: {cell(answer, None)}", file=sys.stderr)
        return answer

    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.jobs) as pool:
        start_up = Path(scratch, "(start-up).json")
        start_up.write_text(json.dumps(START_UP))
        tasks = [(path, solver) for path in (start_up, *paths) for solver in solvers]
        answers = dict(zip(tasks, pool.map(measure, tasks)))

    expected = {path: expected_status(path) for path in (start_up, *paths)}
    logged = {p: read_index(p.parent).get(p.name, {}).get("cpp_seconds", "") for p in expected}
    log = ["Flyspeck's C++, logged"] * any(logged.values())
    rows = [
        [path.stem, *(cell(answers[path, solver], expected[path]) for solver in solvers)]
        + [logged[path]] * len(log)
        for path in expected
    ]
    claimed = {s: {p for p in paths if answers[p, s].decided} for s in solvers}
    right = {
        s: {p for p in claimed[s] if expected[p] in (None, answers[p, s].status)} for s in solvers
    }
    both = {solver: right[solver] & right["nlcert"] for solver in solvers}
    for label, count in {
        f"decided, of {len(paths)}": lambda s: len(right[s]),
        "wrong": lambda s: len(claimed[s] - right[s]),
        "decided, and not by nlcert": lambda s: len(right[s] - both[s]),
        "decided by both, and faster than nlcert": lambda s: sum(
            answers[p, s].seconds < answers[p, "nlcert"].seconds for p in both[s]
        ),
    }.items():
        rows.append([f"**{label}**", *map(count, solvers), *[""] * len(log)])
    head = [f"seconds, at most {options.timeout:g}", *(PEERS.get(s, s) for s in solvers), *log]
    print_table(head, rows)
    print(", ".join(found or f"{PEERS[peer]} is not installed" for peer, found in versions.items()))
    if log:
        print("Flyspeck logged its times on its own, older machines.")
    return int(claimed["nlcert"] != right["nlcert"])


if __name__ == "__main__":
    sys.exit(main())
