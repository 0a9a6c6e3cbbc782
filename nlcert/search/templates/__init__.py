"""`--method templates`: the method of Magron, Allamigeon, Gaubert and Werner, "Formal Proofs for
Nonlinear Optimization" (2015). docs/templates.md says where each of its parts is."""

from .branch_and_bound import prove

__all__ = ["prove"]
