"""An SMT-LIB 2 script as the problem that claims its assertions have no solution."""

from __future__ import annotations

from typing import Any

from gmpy2 import mpq

from ..language.errors import InputError
from ..language.expr import FORMULAS, Expr, node, var
from ..language.problem import Problem, read_problem
from ..language.wording import name_mend, quote
from .assertions import no_solution
from .encodings import place
from .sexpressions import Sexp, read_sexps
from .smtlib_terms import SUPPORTED, Macro, Terms, pairs

_CHECKS = ("check-sat", "check-sat-assuming")
_IGNORED = (
    *("set-logic", "set-info", "set-option", "echo", "get-info", "get-option", "get-model"),
    *("get-value", "get-assignment", "get-assertions", "get-proof", "get-unsat-core"),
    "get-unsat-assumptions",
)
# The shape of each command that does something.
_SHAPES = {
    "assert": "(assert formula)",
    "declare-const": "(declare-const name Real)",
    "declare-fun": "(declare-fun name () Real)",
    "define-const": "(define-const name Real term)",
    "define-fun": "(define-fun name ((parameter Real) ...) Real term)",
    "define-sort": "(define-sort name () Real)",
    "push": "(push 1)",
    "pop": "(pop 1)",
    "check-sat": "(check-sat)",
    "check-sat-assuming": "(check-sat-assuming (formula ...))",
}


def _unknown(name: str, boolean: bool) -> Expr:
    """A Bool is a real variable that is 1 for true and 0 for false."""
    return node(">", var(name), mpq(1, 2)) if boolean else var(name)


class _Script:
    def __init__(self, text: str) -> None:
        self.terms = Terms(len(text))
        self.variables: dict[str, None] = {}
        self.assertions: list[Expr] = []
        self.sorts = {"Real": False, "Bool": True}
        self.levels: list[tuple[int, int, int, int]] = []

    def run(self, commands: list[Sexp]) -> None:
        """Obey the commands up to the one `check-sat`. What follows cannot change its answer."""
        checked = False
        for command in commands:
            self.terms.at = command.at
            name = command.head
            if name == "exit":
                return
            if name is None:
                raise InputError("expected a command", "write one such as (assert formula)")
            if checked and name in _CHECKS:
                cause = f"a second {name} is not supported"
                raise InputError(cause, "put each question in a script of its own")
            if name not in _IGNORED and name not in _SHAPES:
                mend = name_mend(name, (*_SHAPES, *_IGNORED), SUPPORTED)
                raise InputError(f"the command {quote(name)} is not supported", mend)
            if name in _SHAPES and not checked:
                self.obey(name, command.items[1:])
            elif name == "set-option":
                self.option([item.text for item in command.items[1:]])
            checked = checked or name in _CHECKS

    def option(self, words: list[str]) -> None:
        if words in ([":global-declarations", "true"], [":global-decls", "true"]):
            raise InputError(f"the option {words[0]} is not supported", "remove it")

    def obey(self, name: str, args: list[Sexp]) -> None:
        match name, args:
            case "assert", [term]:
                self.assume(term)
            case "check-sat", []:
                pass
            case "check-sat-assuming", [Sexp("list", _, assumptions, _)]:
                for term in assumptions:
                    self.assume(term)
            case "declare-fun", [symbol, Sexp("list", _, [_, *_], _), _]:
                cause = f"the uninterpreted function {quote(symbol.text)} is not supported"
                raise InputError(cause, "give it a body with define-fun")
            case ("declare-const", [symbol, sort, *ends]) | (
                "declare-fun",
                [symbol, Sexp("list", _, [], _), sort, *ends],
            ):
                self.declare(symbol, sort, ends)
            case "define-const", [symbol, sort, body]:
                self.define(symbol, {}, sort, body)
            case "define-fun", [symbol, parameters, sort, body]:
                self.define(symbol, pairs(parameters), sort, body)
            case "define-sort", [symbol, Sexp("list", _, [], _), sort] if (
                symbol.text not in self.sorts
            ):
                self.sorts[symbol.text] = self.is_boolean(sort)
            case (("push" | "pop"), ([] | [_])):
                self.change_level(name, args[0].text if args else "1")
            case _:
                raise InputError(f"this {name} is malformed", f"write {_SHAPES[name]}")

    def is_boolean(self, sort: Sexp) -> bool:
        if sort.symbol not in self.sorts:
            words = [item.text for item in sort.items if item.text != "_"]
            name = words[0] if words else sort.text
            raise InputError(f"the sort {quote(name)} is not supported", SUPPORTED)
        return self.sorts[sort.text]

    def assume(self, term: Sexp) -> None:
        formula = self.terms.read(term)
        if formula.op not in FORMULAS:
            self.terms.at = term.at
            raise InputError("an assertion must be of sort Bool", "compare the term, as in (> x 0)")
        self.assertions.append(formula)

    def declare(self, symbol: Sexp, sort: Sexp, ends: list[Sexp]) -> None:
        boolean = self.is_boolean(sort)
        # The problem language can quote any name that is printable and has no backtick.
        name = "".join(c if c.isprintable() and c != "`" else "_" for c in symbol.text)
        while name in self.variables:
            name += "_"
        self.terms.declare(symbol.symbol, Macro((), _unknown(name, boolean)))
        self.variables[name] = None
        x = var(name)
        if boolean:
            either = node("or", node("==", x, 0), node("==", x, 1))
            self.assertions += [node(">=", x, 0), node("<=", x, 1), either]
        if ends:  # dReal writes a range after the sort.
            if boolean or [end.text for end in ends[::2]] != ["[", ",", "]"] or len(ends) != 5:
                raise InputError("this declaration is malformed", "end it with Real or Real [0, 1]")
            for relation, end, infinite in ((">=", ends[1], "-inf"), ("<=", ends[3], "inf")):
                if end.text.removeprefix("+") != infinite:
                    self.assertions.append(node(relation, x, self.terms.read(end)))

    def define(self, symbol: Sexp, sorts: dict[str, Sexp], sort: Sexp, body: Sexp) -> None:
        # No symbol of a script contains a bar, so these names are fresh.
        parameters = {name: _unknown(f"|{name}", self.is_boolean(s)) for name, s in sorts.items()}
        boolean = self.is_boolean(sort)
        value = self.terms.read(body, parameters)
        self.terms.at = symbol.at
        if (value.op in FORMULAS) != boolean:
            cause = f"the body of {quote(symbol.text)} is not of sort {sort.text}"
            raise InputError(cause, "correct the sort or the body")
        self.terms.declare(symbol.symbol, Macro(tuple(parameters.values()), value))

    def change_level(self, name: str, count: str) -> None:
        if not (count.isascii() and count.isdigit() and len(count) < 4):
            raise InputError(f"{name} takes a count below 1000", f"write {_SHAPES[name]}")
        tables: tuple[dict[str, Any], ...] = (self.terms.symbols, self.variables, self.sorts)
        if name == "push":
            sizes = len(self.assertions), len(tables[0]), len(tables[1]), len(tables[2])
            self.levels += [sizes] * int(count)
        elif int(count) > len(self.levels):
            raise InputError("this pop has no matching push", "remove it")
        elif int(count):
            asserted, *kept = self.levels[-int(count)]
            del self.levels[-int(count) :], self.assertions[asserted:]
            for table, size in zip(tables, kept, strict=True):
                while len(table) > size:
                    table.popitem()


def read_script(text: str) -> Problem:
    """The problem that is proved when the script is unsat, and refuted when it is sat."""
    commands = read_sexps(text)
    if not any(command.head in ("assert", *_CHECKS) for command in commands):
        raise InputError("the script asks nothing", "add (assert formula) and (check-sat)")
    script = _Script(text)
    try:
        script.run(commands)
    except InputError as error:
        raise type(error)(error.cause, error.mend, place(text, script.terms.at)) from None
    return read_problem(no_solution(list(script.variables), script.assertions))
