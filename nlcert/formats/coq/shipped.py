"""The Coq library, put together from the parts that a proof needs."""

from __future__ import annotations

from importlib.resources import files

_REQUIRE = "From "


def _part(name: str) -> list[str]:
    source = files(__package__) / "library" / f"{name}.v"
    return source.read_text(encoding="utf-8").splitlines()


def library(functions: bool, parabolas: bool, matan: bool) -> str:
    """The notions that a theorem may mention, then the module Nlcert with the checker.

    Coq checks the library anew in each export, so a part that is not needed gives way to one with
    the same names that knows nothing.
    """
    analysis = ["NoFunctions"]
    if functions or parabolas or matan:
        analysis = ["Enclosures", "Matan" if matan else "NoMatan", "Functions"]
    names = ["Intervals", "Polynomials", "Terms", *analysis]
    names += ["Parabolas" if parabolas else "NoParabolas", "Knowledge", "Checker"]
    inside = [line for name in names for line in ("", *_part(name))]
    lines = [*_part("Notions"), "", "Module Nlcert.", *inside, "End Nlcert."]
    # Coq wants every Require outside modules.
    required = dict.fromkeys(line for line in lines if line.startswith(_REQUIRE))
    return "\n".join([*required, *(line for line in lines if line not in required)]) + "\n"
