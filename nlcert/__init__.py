"""Prove nonlinear inequalities and enclose optima, with certificates that are checked exactly."""

from importlib import import_module

TYPE_CHECKING = False  # as typing.TYPE_CHECKING, without the import
if TYPE_CHECKING:
    from .api import bound, check, reduce, solve_all, verify
    from .convex.user import Atom, ChangeOfVariables, Equivalence, MapObjective
    from .formats.files import load
    from .language.errors import InputError, Rejected
    from .language.problem import Problem
    from .results import Certificate, Result

__version__ = "0.1.0"

__all__ = [
    "Atom",
    "Certificate",
    "ChangeOfVariables",
    "Equivalence",
    "InputError",
    "MapObjective",
    "Problem",
    "Rejected",
    "Result",
    "bound",
    "check",
    "load",
    "reduce",
    "solve_all",
    "verify",
]

# Each name is imported on first use, so that a command pays only for what it needs.
_HOMES = {
    **dict.fromkeys(("bound", "check", "reduce", "solve_all", "verify"), ".api"),
    **dict.fromkeys(("Atom", "ChangeOfVariables", "Equivalence", "MapObjective"), ".convex.user"),
    **dict.fromkeys(("InputError", "Rejected"), ".language.errors"),
    **dict.fromkeys(("Certificate", "Result"), ".results"),
    "load": ".formats.files",
    "Problem": ".language.problem",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'nlcert' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
