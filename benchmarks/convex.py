"""Certified optima of CVXPY problems, timed against CVXPY's own uncertified solve.

    python benchmarks/convex.py [CORPUS] [--only NAME]

With a folder of convex problems and its index.tsv, it also tallies `nlcert bound` on those.
"""

import argparse
import csv
import resource
import sys
import time
from collections import Counter
from fractions import Fraction
from pathlib import Path

import cvxpy as cp
import numpy as np

import nlcert


def linear_program(n, random):
    """Dense, in standard form, with n/2 equations; both it and its dual are strictly feasible."""
    a = random.standard_normal((n // 2, n))
    b = a @ random.uniform(0.1, 1, n)
    c = a.T @ random.standard_normal(n // 2) + random.uniform(0.1, 1, n)
    x = cp.Variable(n)
    return cp.Problem(cp.Minimize(c @ x), [a @ x == b, x >= 0])


def lasso(n, random):
    """A dense design with n/2 observations of a signal with a tenth of its entries set."""
    a = random.standard_normal((n // 2, n))
    signal = random.standard_normal(n) * (random.random(n) < 0.1)
    b = a @ signal + 0.1 * random.standard_normal(n // 2)
    x = cp.Variable(n)
    weight = 0.1 * np.abs(a.T @ b).max()
    return cp.Problem(cp.Minimize(cp.sum_squares(a @ x - b) / 2 + weight * cp.norm1(x)))


def maximum_entropy(n, random):
    """A distribution with n/10 given moments and as many bounded ones, all dense."""
    a, f = random.standard_normal((2, n // 10, n))
    inside = random.dirichlet(np.ones(n))
    x = cp.Variable(n)
    constraints = [cp.sum(x) == 1, a @ x == a @ inside, f @ x <= f @ inside + 0.01]
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(x))), constraints)


def semidefinite_program(n, random):
    """In standard form, with n dense equations."""

    def symmetric():
        square = random.standard_normal((n, n))
        return square + square.T

    def definite():
        square = random.standard_normal((n, n))
        return square @ square.T / n + np.eye(n) / 10

    matrices, inside = [symmetric() for _ in range(n)], definite()
    cost = definite() + sum(random.standard_normal() * a for a in matrices) / n
    x = cp.Variable((n, n), symmetric=True)
    equations = [cp.trace(a @ x) == np.trace(a @ inside) for a in matrices]
    return cp.Problem(cp.Minimize(cp.trace(cost @ x)), [x >> 0, *equations])


CASES = [
    ("LP", linear_program, 100),
    ("LP", linear_program, 1000),
    ("lasso", lasso, 100),
    ("lasso", lasso, 1000),
    ("maximum entropy", maximum_entropy, 100),
    ("maximum entropy", maximum_entropy, 1000),
    ("SDP", semidefinite_program, 30),
]


def best_of(repeats, build, run, clock):
    """The least time over fresh copies of the problem, since CVXPY keeps what it has compiled."""
    times = []
    for _ in range(repeats):
        problem = build()
        started = clock()
        answer = run(problem)
        times.append(clock() - started)
    return min(times), problem, answer


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return max(resource.getrusage(who).ru_maxrss for who in whose) * unit / 1e6


def against_cvxpy(only, cpu):
    clock = time.process_time if cpu else time.perf_counter
    options = {"timeout": None, "jobs": 1} if cpu else {}

    def certify(problem):
        return nlcert.bound(problem, **options)

    warm_up = lasso(4, np.random.default_rng(0))
    warm_up.solve(), certify(warm_up)
    print("| problem | size | CVXPY, s | solver | its error | nlcert, s | ratio | width | status |")
    print("| --- " * 9 + "|")
    for name, make, size in CASES:
        if only and only not in f"{name} {size}.":
            continue

        def build(make=make, size=size):
            return make(size, np.random.default_rng(size))

        repeats = 1 if size >= 1000 else 7
        theirs, solved, value = best_of(repeats, build, cp.Problem.solve, clock)
        ours, _, result = best_of(repeats, build, certify, clock)
        error = width = "-"
        if result.status == "bounded":
            scale = float(max(1, abs(result.lower)))
            width = f"{float((result.upper - result.lower) / scale):.0e}"
            error = f"{max(result.lower - value, value - result.upper, 0) / scale:.0e}"
        print(
            f"| {name} | {size} | {theirs:.3f} | {solved.solver_stats.solver_name} | {error} "
            f"| {ours:.3f} | {ours / theirs:.1f} | {width} | {result.status} |",
            flush=True,
        )
    print("\nError (the distance to the enclosure) and width are relative to the optimum's size.")
    print("Both tools have solved a small problem before the clock starts.")
    print(f"Peak memory of a process: {peak_megabytes():.0f} MB.")


def on_corpus(folder):
    with open(folder / "index.tsv", encoding="utf-8") as index:
        rows = list(csv.DictReader(index, delimiter="\t"))
    results = nlcert.solve_all([folder / row["file"] for row in rows], timeout=30)
    tallies = {}
    for row, result in zip(rows, results, strict=True):
        expected = "bounded" if row["optimum"] else row["outcome"]
        wrong = result.status not in (expected, "unknown")
        if row["optimum"]:
            optimum = Fraction(row["optimum"])
            slack = max(1, abs(optimum)) / 10**14
            wrong |= result.lower is not None and result.lower > optimum + slack
            wrong |= result.upper is not None and result.upper < optimum - slack
        verdict = "wrong" if wrong else result.route if result.status == expected else "open"
        tallies.setdefault(row["outcome"], Counter())[verdict] += 1
    print("\n| outcome | problems | by the convex route | by the global route | open | wrong |")
    print("| --- " * 6 + "|")
    for outcome, tally in tallies.items():
        counts = " | ".join(str(tally[key]) for key in ("convex", "global", "open", "wrong"))
        print(f"| {outcome} | {tally.total()} | {counts} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus", nargs="?", type=Path)
    parser.add_argument("--only", help='the rows that match, such as "lasso" or " 100."')
    parser.add_argument("--cpu", action="store_true", help="CPU time, all in this process")
    arguments = parser.parse_args()
    against_cvxpy(arguments.only, arguments.cpu)
    if arguments.corpus:
        on_corpus(arguments.corpus)


if __name__ == "__main__":
    main()
