"""Finds an equivalent problem in DCP form, and the steps that prove it equivalent."""

from .plan import Rewriting, to_dcp

__all__ = ["Rewriting", "to_dcp"]
