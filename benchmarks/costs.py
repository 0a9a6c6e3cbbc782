"""Fit the search's model of the kernel's time for a polynomial enclosure.

    python benchmarks/costs.py FOLDER...

It times the kernel on small random boxes of each claim, at several degrees, and prints the
constants for COSTS in nlcert/search/enclosures/judge.py.
"""

import argparse
import random
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from gmpy2 import mpq
from measure import print_table
from scipy.optimize import nnls

from nlcert.formats.files import load
from nlcert.kernel.enclose import compiled, models
from nlcert.kernel.goal import Literal, claim_goal
from nlcert.language.errors import Rejected
from nlcert.language.interval import Interval
from nlcert.search.enclosures.judge import BITS, COSTS, instruction_work

BOXES = 6


def samples(path: Path, rng: random.Random):
    """Pairs of the work counted and the microseconds measured."""
    goal = claim_goal(load(path))
    if not 0 < len(goal.box) <= 6 or not all(side.bounded for side in goal.box.values()):
        return
    program = compiled(goal, tuple(h.expr for h in goal.hypotheses if isinstance(h, Literal)), BITS)
    for degree in (1, 2, 3, 4, 5):
        times = []
        for _ in range(BOXES):
            box = {}
            for name, (lo, hi, *_) in goal.box.items():
                start = lo + (hi - lo) * mpq(rng.randrange(900), 1000)
                box[name] = Interval(start, start + (hi - lo) / 10)
            started = time.process_time()
            models(program, box, degree)
            times.append(time.process_time() - started)
        if program.instructions:
            work = np.sum([instruction_work(step, degree) for step in program.instructions], axis=0)
            yield work, 1e6 * np.median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    rng, shares = random.Random(0), []
    for folder in parser.parse_args().folders:
        for path in sorted(folder.glob("*.json")):
            with suppress(Rejected):  # no claim, or no model on some box
                shares += [work / micros for work, micros in samples(path, rng)]
    fitted, _ = nnls(np.array(shares), np.ones(len(shares)))
    rows = [
        [name, ", ".join(f"{c:.2g}" for c in costs), f"{np.median(abs(shares @ costs - 1)):.0%}"]
        for name, costs in (("fitted", fitted), ("in use", np.array(COSTS)))
    ]
    print_table([f"{len(shares)} timings", "constants", "median error"], rows)


if __name__ == "__main__":
    main()
