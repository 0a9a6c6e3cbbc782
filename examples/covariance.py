"""Maximum-likelihood estimation of a covariance matrix with a sparse inverse.

The problem is that of section 6 of Bentkamp, Fernandez Mir and Avigad, "Verified reductions for
optimization". It is stated as the product of Gaussian densities, which is not concave in the
covariance R. Two reductions, both checked, make it a `log_det` problem in the precision matrix.
"""

import nlcert

SAMPLES = [
    ["1.2", "0.9", "-0.3"],
    ["-0.7", "-1.1", "0.8"],
    ["0.4", "0.6", "1.1"],
    ["-1.5", "-0.8", "-0.9"],
    ["0.9", "0.2", "-0.6"],
    ["-0.2", "0.5", "0.4"],
]
ORDER = len(SAMPLES[0])

problem = {
    "name": "covariance estimation",
    "data": {"Y": SAMPLES},
    "variables": {"R": {"shape": [ORDER, ORDER], "symmetric": True}},
    "definitions": {
        "density(y)": f"(2*pi)^(-{ORDER}/2) * det(R)^(-1/2) * exp(-quad_form(y, inv(R))/2)"
    },
    # A bound on the entries of the inverse drives the weak conditional dependences to 0.
    "constraints": ["pd(R)", "norm1(inv(R)) <= 6"],
    "maximize": " * ".join(f"density(Y[{k}])" for k in range(len(SAMPLES))),
}
reductions = [
    nlcert.MapObjective("log(t)", inverse="exp(t)"),
    nlcert.ChangeOfVariables({"R": "inv(S)"}, inverse={"S": "inv(R)"}),
]

if __name__ == "__main__":
    print("\n".join(nlcert.reduce(problem, using=reductions).steps.splitlines()[:3]))
    # The likelihood is near 1e-9, and below 1 the tolerance is absolute.
    result = nlcert.bound(problem, using=reductions, tol="1e-15")
    print(result)
    # The certificate holds the likelihood and both reductions, and needs nothing from this file.
    print(nlcert.verify(result.certificate).status)
