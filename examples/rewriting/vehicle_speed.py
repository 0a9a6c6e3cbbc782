"""The speeds that use the least fuel on a route with a time window at the end of each leg.

After an exercise of Boyd and Vandenberghe, and CvxLean's case study of it; the numbers are ours.
Arriving no earlier than a given time is not a convex constraint on the speeds. It is linear in the
times spent on the legs, which the user's reduction makes the variables.
"""

import nlcert

# Length, least and greatest speed, earliest and latest arrival.
LEGS = [
    ("2.0", "0.7", "2.0", "1.1", "4.5"),
    ("1.2", "0.6", "1.6", "2.9", "6.5"),
    ("1.6", "0.7", "1.6", "3.5", "7.5"),
    ("1.5", "0.5", "1.5", "5.6", "9.0"),
    ("1.9", "0.6", "1.7", "7.4", "9.2"),
]
LENGTHS = {f"s{i}": leg[0] for i, leg in enumerate(LEGS, 1)}
TIMES = [f"{length}/{speed}" for speed, length in LENGTHS.items()]

PROBLEM = {
    "objective": " + ".join(f"{t}*burn({s})" for t, s in zip(TIMES, LENGTHS, strict=True)),
    "variables": {speed: leg[1:3] for speed, leg in zip(LENGTHS, LEGS, strict=True)},
    "definitions": {"burn(s)": "s^2 + 6*s + 10"},
    "constraints": [
        f"{leg[3]} <= {' + '.join(TIMES[:i])} <= {leg[4]}" for i, leg in enumerate(LEGS, 1)
    ],
}


def by_times():
    return nlcert.ChangeOfVariables(
        {speed: f"{length}/t_{speed}" for speed, length in LENGTHS.items()},
        inverse={f"t_{speed}": f"{length}/{speed}" for speed, length in LENGTHS.items()},
        constraints=[f"t_{speed} > 0" for speed in LENGTHS],
    )


def solve():
    return nlcert.bound(**PROBLEM, using=[by_times()], jobs=1)


if __name__ == "__main__":
    print(nlcert.reduce(**PROBLEM, using=[by_times()], jobs=1))
    print(solve())
