"""The wedge with the least drag for its lift in hypersonic flow, that still holds its payload.

After CVXPY's example of quasiconvex programming, with the data of CvxLean's case study. The ratio
of drag to lift is not convex in the wedge's width, but its square is. The user says so here;
without `using=`, nlcert finds the same step.
"""

import nlcert

PROBLEM = {
    "objective": "sqrt(1/width^2 - 1)",
    "variables": {"width": ("1e-5", 1)},
    "definitions": {"height": "sqrt(1 - width^2)"},
    "constraints": ["0.05/width <= 0.35*height"],
}


def squared():
    return nlcert.MapObjective("t^2", inverse="sqrt(t)")


def solve():
    return nlcert.bound(**PROBLEM, using=[squared()], jobs=1)


if __name__ == "__main__":
    print(nlcert.reduce(**PROBLEM, using=[squared()], jobs=1))
    print(solve())
