"""A user's atom: two resistors in parallel, a*b/(a + b), which is concave and increasing.

No DCP rule shows that. The declaration gives a graph implementation, nlcert proves that it is
right, and from then on the function composes like any other atom.
"""

import nlcert

parallel = nlcert.Atom(
    "parallel",
    {"a": "increasing", "b": "increasing"},
    "a*b/(a + b)",
    curvature="concave",
    conditions=["a > 0", "b > 0"],
    objective="a - t",
    constraints=["a > 0", "b > 0", "a^2/(a + b) <= t"],
    solution={"t": "a^2/(a + b)"},
)

if __name__ == "__main__":
    result = nlcert.bound(
        "parallel(x, sqrt(y))",
        {"x": (0.1, None), "y": (0.1, None)},
        ["x + y <= 2"],
        sense="maximize",
        using=[parallel],
    )
    print(result)
    print(nlcert.verify(result.certificate).status)
