"""The lightest truss of two hollow bars that carries a vertical and a horizontal load.

From Boyd, Kim, Vandenberghe and Hassibi's tutorial on geometric programming, with the data of
CvxLean's case study. The cross-section holds a difference, R^2 - r^2, so this is no geometric
program as it stands. Taking the cross-section as a variable in place of R makes it one. That idea
is the user's, and nlcert proves it harmless; the rest it finds by itself.
"""

import nlcert

PROBLEM = {
    "objective": "2*section*length",
    "variables": {"h": (1, 100), "w": (1, 100), "r": (0, None), "R": (0, 10)},
    "definitions": {
        "section": "2*pi*(R^2 - r^2)",
        "length": "sqrt(w^2 + h^2)",
        "strength": "section/2",
    },
    "constraints": [
        "r > 0",
        "R >= 1.1*r",
        "10*length/(2*h) <= strength",
        "20*length/(2*w) <= strength",
    ],
}


def by_section():
    return nlcert.ChangeOfVariables(
        {"R": "sqrt(A/(2*pi) + r^2)"}, inverse={"A": "section"}, constraints=["A > 0"]
    )


def solve():
    return nlcert.bound(**PROBLEM, using=[by_section()], jobs=1)


if __name__ == "__main__":
    print(nlcert.reduce(**PROBLEM, using=[by_section()], jobs=1))
    print(solve())
