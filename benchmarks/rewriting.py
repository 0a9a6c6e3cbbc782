"""Rewriting into DCP form, against Table 1 of Fernández Mir et al., and on their whole benchmark.

    python benchmarks/rewriting.py CORPUS [--table-only]

CORPUS holds the problems and an index.tsv with each one's family, outcome, optimum and, for the
rows of the table, `paper_total_ms`. Every table row runs in a process of its own, so that no cache
is warm; the clock starts once the modules are loaded, as the paper's does once Lean has started.
"""

import argparse
import csv
import multiprocessing
import resource
import time
from collections import Counter, defaultdict
from fractions import Fraction
from pathlib import Path

from measure import print_table

import nlcert

SECONDS = 30
NEVER_CONVEX = ("nonconvex", "refused")
# The index rounds each optimum to 16 digits.
ROUNDING = Fraction(1, 10**13)


def timed_reduction(path):
    """Milliseconds of search and of checking, both to conic form; moves; peak megabytes."""
    import numpy.random  # noqa: F401

    import nlcert.convex.printing
    import nlcert.convex.rewriting
    import nlcert.convex.route
    import nlcert.kernel.convex.certificate

    result = nlcert.reduce(path, timeout=None, jobs=1)
    if result.status != "reduced":
        raise SystemExit(f"{path}: {result.message}")
    steps = result.certificate.document["proof"]["steps"]
    moves = sum(len(step.get("moves", ())) for step in steps)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return 1000 * result.search_seconds, 1000 * result.check_seconds, moves, peak


def against_the_paper(corpus, index):
    rows = []
    for entry in (entry for entry in index if entry["paper_total_ms"]):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            search, check, moves, peak = pool.apply(timed_reduction, (corpus / entry["file"],))
        paper = int(entry["paper_total_ms"])
        times = [f"{search:.1f}", f"{check:.1f}", paper, f"{paper / (search + check):.0f}"]
        rows.append([Path(entry["file"]).stem, *times, moves, f"{peak:.0f}"])
    head = ["problem", "search ms", "check ms", "paper ms", "times faster", "moves", "peak MB"]
    print_table(head, rows)


def is_wrong(result, entry):
    expected = entry["outcome"] if entry["outcome"] in ("infeasible", "unbounded") else "bounded"
    if result.status not in (expected, "unknown"):
        return True
    if entry["optimum"]:
        optimum = Fraction(entry["optimum"])
        slack = ROUNDING * max(1, abs(optimum))
        too_high = result.lower is not None and result.lower > optimum + slack
        return too_high or (result.upper is not None and result.upper < optimum - slack)
    return expected == "infeasible" and result.point is not None


def on_the_corpus(corpus, index):
    tallies, notes = defaultdict(Counter), []
    for entry in index:
        path, tally = corpus / entry["file"], tallies[entry["family"]]
        reduced = nlcert.reduce(path, timeout=SECONDS, jobs=1).status == "reduced"
        started = time.perf_counter()
        result = nlcert.bound(path, timeout=SECONDS, jobs=1)
        wrong = is_wrong(result, entry) or (reduced and entry["family"] in NEVER_CONVEX)
        optimal = entry["outcome"] == "optimal"
        tally.update(
            problems=1,
            reduced=reduced,
            optimal=optimal,
            enclosed=optimal and result.status == "bounded",
            others=not optimal,
            decided=not optimal and result.status != "unknown",
            wrong=wrong,
            seconds=time.perf_counter() - started,
        )
        if wrong or result.status == "unknown":
            notes.append(f"- {path.stem}: {'WRONG, ' * wrong}{result.status} ({entry['outcome']})")
    tallies["all"] = sum(tallies.values(), Counter())
    columns = [
        "problems",
        "reduced",
        "optimal",
        "enclosed",
        "others",
        "decided",
        "wrong",
        "seconds",
    ]
    rows = [[family, *(round(tally[c]) for c in columns)] for family, tally in tallies.items()]
    print_table(["family", *columns], rows)
    print("\n".join(notes))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--table-only", action="store_true", help="skip `bound` on every problem")
    arguments = parser.parse_args()
    with open(arguments.corpus / "index.tsv", encoding="utf-8") as file:
        index = list(csv.DictReader(file, delimiter="\t"))
    against_the_paper(arguments.corpus, index)
    if not arguments.table_only:
        on_the_corpus(arguments.corpus, index)


if __name__ == "__main__":
    main()
