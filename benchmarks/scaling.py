"""Time and memory of whole commands on sums of 100 and of 1,000 variables.

    python benchmarks/scaling.py FOLDER

FOLDER holds pairs of claims whose names differ by 100 against 1000. The last rows are a chain that
is written here, with its own coefficient in each link, so that no two groups share a proof.
"""

import argparse
import json
import random
import tempfile
from pathlib import Path

from measure import print_table, run_nlcert


def uneven_chain(size: int) -> dict:
    """Schwefel's function, coupled along a chain, with random weights."""
    rng = random.Random(0)
    weights = [rng.randrange(500_000, 1_500_000) / 10**6 for _ in range(size - 1)]
    terms = [f"{w}*(x{i} + x{i + 1})*sin(sqrt(x{i}))" for i, w in enumerate(weights)]
    return {
        "variables": {f"x{i}": [1, 500] for i in range(size)},
        "claim": f"{' + '.join(terms)} <= {round(900 * sum(weights))}",
    }


def row(small: Path, large: Path) -> list[object]:
    runs = [run_nlcert("check", path, "--jobs", 1) for path in (small, large)]
    cells: list[object] = [large.stem.replace("1000", "N")]
    cells.append("/".join(dict.fromkeys(run.lines[0]["status"] for run in runs)))
    work = [sum(run.lines[0][key] for key in ("search_seconds", "check_seconds")) for run in runs]
    for few, many in ([run.cpu for run in runs], work, [run.peak_megabytes for run in runs]):
        cells += [
            f"{few:.2f}, {many:.2f}" if few < 20 else f"{few:.0f}, {many:.0f}",
            f"{many / few:.1f}",
        ]
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    pairs = [
        (path.with_name(path.name.replace("1000", "100")), path)
        for path in sorted(parser.parse_args().folder.glob("*1000*.json"))
    ]
    with tempfile.TemporaryDirectory() as folder:
        chains = [Path(folder, f"uneven_chain{size}.json") for size in (100, 1000)]
        for path, size in zip(chains, (100, 1000), strict=True):
            path.write_text(json.dumps(uneven_chain(size)))
        rows = [row(*pair) for pair in [*pairs, chains] if pair[0].exists()]
    measures = ("CPU, s", "search and check, s", "peak, MB")
    print_table(["N = 100, 1,000", "status", *(c for m in measures for c in (m, "ratio"))], rows)


if __name__ == "__main__":
    main()
