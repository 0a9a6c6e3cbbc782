"""A CVXPY problem as a problem file's object. Only its expression tree is read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from ..language.errors import InputError
from ..language.library import LIBRARY
from ..language.problem import RESERVED, Problem, read_problem
from ..language.syntax import ALIASES, BUILTINS, NAME, Steps, unwind

# By the name of CVXPY's class: functions of each entry, and of all the entries (or along an axis).
_ENTRYWISE = {
    **{name: name + "({})" for name in ("abs", "exp", "log", "entr", "logistic", "xexp")},
    **{name: name + "({})" for name in ("sin", "cos", "tan", "sinh", "tanh")},
    **{name: name + "({}, {})" for name in ("kl_div", "rel_entr")},
    "log1p": "log(1 + {})",
    "NegExpression": "(-{})",
    "multiply": "({}*{})",
    "DivExpression": "({}/{})",
}
_REDUCING = {
    **{name: name + "({})" for name in ("max", "min", "norm1", "norm_inf", "log_sum_exp")},
    **{name: name + "({})" for name in ("log_det", "lambda_max", "sigma_max")},
    "Sum": "sum({})",
    "Prod": "prod({})",
    "Trace": "trace({})",
    "trace": "trace({})",
    "QuadForm": "quad_form({}, {})",
    "quad_over_lin": "quad_over_lin({}, {})",
}
# These only move entries about, so their effect is read off an array of positions.
_MOVING = {
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri"),
}
# These are linear in one argument, with entries that are 0, 1 or those of the other.
_LINEAR = {"cumsum", "kron", "conv", "convolve"}
_RELATIONS = {
    "Inequality": "{} <= {}",
    "Equality": "{} == {}",
    "Zero": "{} == 0",
    "NonNeg": "{} >= 0",
    "NonPos": "{} <= 0",
    "PSD": "psd({})",
    "ExpCone": "{} + rel_entr({}, {}) <= 0",
}
_UNSUPPORTED_ATTRIBUTES = ("boolean", "integer", "complex", "imag", "hermitian")


def _kind(item: Any) -> str:
    """A user's subclass is refused, as it may compute something else."""
    name = type(item).__name__.removesuffix("Approx")
    return name if type(item).__module__.startswith("cvxpy.") else f"{name} (not one of CVXPY's)"


def _unsupported(what: str) -> InputError:
    return InputError(f"{what} is not supported", "docs/convex-files.md lists what is")


def _numbers(value: Any) -> Any:
    """Each float as the decimal that it prints as, in the form of the file's "data"."""
    array: Any = value.tocoo() if sparse.issparse(value) else np.asarray(value)
    entries: Any = array.data if sparse.issparse(array) else array
    if np.iscomplexobj(entries) or not np.isfinite(entries.astype(float)).all():
        raise _unsupported("a constant that is complex, infinite or not a number")
    if array.ndim == 2 and (sparse.issparse(array) or np.count_nonzero(array) < array.size / 4):
        listed = sparse.coo_array(array, copy=True)
        listed.sum_duplicates()
        rows = zip(listed.row.tolist(), listed.col.tolist(), _decimals(listed.data))
        return {"shape": list(map(int, array.shape)), "entries": list(map(list, rows))}
    array = array.toarray() if sparse.issparse(array) else array
    texts = _decimals(array.ravel())
    if array.ndim == 2:
        return [texts[k : k + array.shape[1]] for k in range(0, len(texts), array.shape[1])]
    return texts if array.ndim else texts[0]


def _decimals(row: Any) -> list[str]:
    if row.dtype.kind in "biu" or ((np.abs(row) < 2**53).all() and (row == row.round()).all()):
        return list(map(str, map(int, row.tolist())))
    return list(map(repr, row.tolist()))


def _exponent(given: Any, used: Any) -> Fraction:
    """CVXPY reads 0.333... as 1/3, and so do we; but not where its fraction is only near."""
    exact = given if isinstance(given, Fraction) else Fraction(repr(float(given)))
    near = Fraction(used if used is not None else exact).limit_denominator(10**6)
    return near if float(near) == float(exact) else exact


def _sample(expr: Any, known: dict[int, Any], generator: np.random.Generator) -> Steps[Any]:
    """The value of an affine expression at a random point."""
    if id(expr) not in known:
        args = []
        for arg in expr.args:
            args.append((yield _sample(arg, known, generator)))
        if args or _kind(expr) == "Constant":
            value = expr.numeric(args) if args else expr.value
        else:
            value = generator.uniform(1, 2, expr.shape)
            value = value + np.transpose(value) if expr.is_symmetric() else value
        known[id(expr)] = value.toarray() if sparse.issparse(value) else np.asarray(value)
    return known[id(expr)]


def _is_symmetric(matrix: Any) -> bool:
    """Up to the rounding of its data, which an exact equation would take for a constraint."""
    if matrix.is_symmetric() or not matrix.is_affine():
        return bool(matrix.is_symmetric())
    value = unwind(_sample(matrix, {}, np.random.default_rng(0)))
    return bool((np.abs(value - value.T) <= 1e-12 * (np.abs(value) + 1)).all())


def _in_shape(text: str, shape: Sequence[int]) -> str:
    return f"reshape({', '.join([text, *map(str, shape)])})"


class _Writer:
    def __init__(self, problem: Any) -> None:
        keys = ("variables", "parameters", "data", "definitions")
        self.sections: dict[str, dict[str, Any]] = {key: {} for key in keys}
        self.constraints: list[str] = []
        self.assumptions: list[str] = []
        self.bounded: list[tuple[str, Any, list[str]]] = []
        self.taken = {*RESERVED, *BUILTINS, *ALIASES, *LIBRARY}
        self.numbers: Counter[str] = Counter()
        self.texts: dict[int, str] = {}
        self.uses: Counter[int] = Counter()
        stack = [problem.objective, *problem.constraints]
        while stack:
            item = stack.pop()
            self.uses[id(item)] += 1
            stack += item.args if self.uses[id(item)] == 1 else ()
        for leaf in (*problem.variables(), *problem.parameters()):
            self.declare(leaf)

    def fresh(self, wish: str, numbered: bool = True) -> str:
        name = stem = wish if NAME.fullmatch(wish) else "v"
        while numbered or name in self.taken:
            self.numbers[stem] += 1
            name, numbered = f"{stem}_{self.numbers[stem]}", False
        self.taken.add(name)
        return name

    def named(self, section: str, value: Any) -> str:
        name = self.fresh(section[0] if section == "data" else "e")
        self.sections[section][name] = value
        return name

    def constant(self, value: Any) -> str:
        numbers = _numbers(value)
        if isinstance(numbers, str):
            return f"({numbers})" if numbers.startswith("-") else numbers
        return self.named("data", numbers)

    def declare(self, leaf: Any) -> None:
        attributes, is_variable = leaf.attributes, _kind(leaf) == "Variable"
        for attribute in _UNSUPPORTED_ATTRIBUTES:
            if attributes.get(attribute) and (
                is_variable or attribute not in ("boolean", "integer")
            ):
                raise _unsupported(f"the attribute {attribute!r} of {leaf.name()!r}")
        self.require_shape(leaf)
        name = self.texts[id(leaf)] = self.fresh(str(leaf.name()), numbered=False)
        facts = self.constraints if is_variable else self.assumptions
        ends = [0 if attributes.get(key) else None for key in ("nonneg", "nonpos")]
        declaration: dict[str, Any] = {"shape": list(map(int, leaf.shape)), "range": ends}
        if any(attributes.get(key) for key in ("symmetric", "PSD", "NSD")):
            declaration["symmetric"] = True
        if not is_variable and leaf.value is not None:
            declaration["value"] = _numbers(leaf.value)
        plain = not leaf.shape and "value" not in declaration
        self.sections["variables" if is_variable else "parameters"][name] = (
            ends if plain else declaration
        )
        stated = {"pos": "{} > 0", "neg": "{} < 0", "PSD": "psd({})", "NSD": "psd(-{})"}
        facts += [form.format(name) for key, form in stated.items() if attributes.get(key)]
        zeros: Any = np.zeros(leaf.shape, dtype=bool)
        if attributes.get("diag"):
            zeros = np.eye(leaf.shape[0]) == 0
        elif getattr(leaf, "sparse_idx", None) is not None:
            zeros[...] = True
            zeros[leaf.sparse_idx] = False
        if zeros.any():
            facts.append(f"{self.picked(name, zeros)} == 0")
        self.bounded.append((name, leaf, facts))

    def picked(self, text: str, mask: Any) -> str:
        return f"{_in_shape(text, [mask.size])}[{self.constant(np.flatnonzero(mask))}]"

    def state_bounds(self) -> None:
        for name, leaf, facts in self.bounded:
            for end, relation in zip(leaf.attributes.get("bounds") or (), (">=", "<=")):
                if hasattr(end, "args"):
                    facts.append(f"{name} {relation} {self.text(end)}")
                elif end is not None:
                    ends = np.broadcast_to(
                        end.toarray() if sparse.issparse(end) else end, leaf.shape
                    )
                    if (finite := np.isfinite(ends)).any():
                        limits = self.constant(np.ravel(ends)[np.ravel(finite)])
                        facts.append(f"{self.picked(name, finite)} {relation} {limits}")

    @staticmethod
    def require_shape(expr: Any) -> None:
        if len(expr.shape) > 2 or 0 in expr.shape:
            raise _unsupported(f"an expression of shape {expr.shape}")

    def text(self, expr: Any) -> str:
        return unwind(self.convert(expr))

    def convert(self, expr: Any) -> Steps[str]:
        """The text needs no brackets around it."""
        if id(expr) not in self.texts:
            self.require_shape(expr)
            if _kind(expr) == "Constant":
                text = self.constant(expr.value)
            else:
                text = yield from self.apply(expr, _kind(expr))
                if len(text) > 30 and self.uses[id(expr)] > 1:
                    text = self.named("definitions", text)
            self.texts[id(expr)] = text
        return self.texts[id(expr)]

    def arguments(self, item: Any, shape: Sequence[int] | None = None) -> Steps[list[str]]:
        """If the arguments are to be broadcast to `shape` anyway, CVXPY's doing so is left out."""
        args = item.args
        bare = [a.args[0] if _kind(a) in ("Promote", "broadcast_to") else a for a in args]
        if shape is not None and np.broadcast_shapes(*(a.shape for a in bare)) == tuple(shape):
            args = bare
        texts = []
        for arg in args:
            texts.append((yield self.convert(arg)))
        return texts

    def apply(self, expr: Any, kind: str) -> Steps[str]:
        entrywise = kind in (*_ENTRYWISE, "AddExpression", "maximum", "minimum")
        args: list[str] = yield from self.arguments(expr, expr.shape if entrywise else None)
        if kind == "tan":
            self.constraints.append(f"abs({args[0]}) <= pi/2")
        if kind == "lambda_max" and not _is_symmetric(expr.args[0]):
            above = np.triu(np.ones(expr.args[0].shape, dtype=bool), 1)
            skew = f"{args[0]} - transpose({args[0]})"
            self.constraints.append(f"{self.picked(skew, above)} == 0")
        if kind in _ENTRYWISE:
            return _ENTRYWISE[kind].format(*args)
        if kind == "AddExpression":
            return f"({' + '.join(args)})"
        if kind in ("maximum", "minimum"):
            return f"{kind[:3]}({', '.join(args)})"
        if kind == "MulExpression":
            return f"({(' @ ' if all(a.shape for a in expr.args) else '*').join(args)})"
        if kind.endswith("_wrap") or kind in ("real", "conj"):  # Its promise is not taken on trust.
            return args[0]
        if kind == "huber":
            return f"huber({args[0]}, {self.text(expr.M)})"
        if kind in ("Power", "power"):
            return self.power(expr, args[0])
        if kind in _MOVING:
            return self.moved(expr, kind, args)
        if kind in _LINEAR:
            return self.linear(expr, args)
        return self.reduced(expr, kind, args)

    def value_of(self, exponent: Any) -> Any:
        """An exponent is read as a number, so a reduction holds only at its parameters' values."""
        if exponent.value is None:
            raise _unsupported("an exponent that is a parameter without a value")
        for leaf in exponent.parameters():
            self.assumptions.append(f"{self.text(leaf)} == {self.constant(leaf.value)}")
        return exponent.value

    def power(self, expr: Any, base: str) -> str:
        """Only a power of two takes a negative base in CVXPY."""
        used = getattr(expr, "p_used", getattr(expr, "p_rational", None))
        p = _exponent(self.value_of(expr.p), used)
        whole_line = p.denominator > 1 or (p >= 0 and p.numerator.bit_count() <= 1)
        if p == 0:
            return f"(1 + 0*{base})"
        base = base if whole_line else f"nonneg({base})"
        return f"({base}^{p})" if p > 0 and p.denominator == 1 else f"({base}^({p}))"

    def reduced(self, expr: Any, kind: str, args: list[str]) -> str:
        operand = expr.args[0]
        if kind == "Pnorm":
            p = _exponent(getattr(expr, "original_p", expr.p), expr.p)
            form = "norm2({})" if p == 2 else f"pnorm({{}}, {p})"
        elif kind in ("GeoMean", "geo_mean"):
            form = self.geo_mean_form(expr)
        elif kind == "quad_over_lin" and args[1] == "1":
            form = "sum_squares({})"
        elif kind in _REDUCING:
            form = _REDUCING[kind]
        else:
            raise _unsupported(f"CVXPY's atom {kind}")
        axis = getattr(expr, "axis", None)
        if axis == () and operand.size > 1:
            raise _unsupported(f"CVXPY's atom {kind} with axis=()")
        axis = axis[0] if isinstance(axis, tuple) and len(axis) == 1 else axis
        if not operand.shape and kind in ("max", "min"):
            text = args[0]
        elif axis is None or isinstance(axis, tuple) or len(operand.shape) < 2:
            text = form.format(*args)
        elif kind == "Sum":
            text = f"sum({args[0]}, {axis % 2})"
        else:
            text = self.along(form, args, operand.shape, axis)
        if kind.lower() == "trace":
            text = self.with_domain(text, operand, args[0])
        return _in_shape(text, expr.shape) if expr.shape else text

    def geo_mean_form(self, expr: Any) -> str:
        weights = [_exponent(w, None) for w in np.ravel(np.array(expr.p, dtype=object)).tolist()]
        kept = np.ravel(getattr(expr, "_keep", [w > 0 for w in weights]))
        shares = self.named("data", [str(w) for w in weights if w > 0])
        lines = (
            "{}"
            if kept.all()
            else f"reshape({{}}, {kept.size})[{self.constant(np.flatnonzero(kept))}]"
        )
        if len(expr.args[0].shape) == 2 and getattr(expr, "axis", None) is None:
            lines = lines.replace("{}", "transpose({})")  # CVXPY reads a matrix by columns.
        return f"geo_mean({lines}, {shares})"

    def along(self, form: str, args: list[str], shape: Sequence[int], axis: int) -> str:
        name = args[0] if NAME.fullmatch(args[0]) else self.named("definitions", args[0])
        place = "{}[{}, :]" if axis % 2 else "{}[:, {}]"
        lines = (place.format(name, k) for k in range(shape[1 - axis % 2]))
        return f"hstack({', '.join(form.format(line, *args[1:]) for line in lines)})"

    @staticmethod
    def with_domain(text: str, operand: Any, operand_text: str) -> str:
        """In CVXPY the entries that are left out must be defined too."""
        return text if operand.is_affine() else f"({text} + 0*sum({operand_text}))"

    def moved(self, expr: Any, kind: str, args: list[str]) -> str:
        if kind == "transpose" and len(expr.shape) == 2 and getattr(expr, "axes", None) is None:
            return f"transpose({args[0]})"
        ends = np.cumsum([0, *(arg.size for arg in expr.args)])
        numbered = [
            np.arange(a + 1.0, b + 1).reshape(arg.shape)
            for arg, a, b in zip(expr.args, ends, ends[1:])
        ]
        result = expr.numeric(numbered)
        result = result.toarray() if sparse.issparse(result) else np.asarray(result)
        positions, first = result.reshape(-1).astype(int), expr.args[0]
        everything = np.array_equal(positions, np.arange(1, ends[-1] + 1))
        if len(args) == 1 and everything:
            return args[0] if first.shape == expr.shape else _in_shape(args[0], expr.shape)
        if len(args) == 1 and not expr.shape and positions[0]:
            text = (
                f"{args[0]}[{', '.join(map(str, np.unravel_index(positions[0] - 1, first.shape)))}]"
            )
        elif (
            len(args) == 1
            and len(first.shape) == len(expr.shape) == 1
            and positions.all()
            and (np.diff(positions) == 1).all()
        ):
            text = f"{args[0]}[{positions[0] - 1}:{positions[-1]}]"
        else:
            flat = [
                t if len(a.shape) < 2 else _in_shape(t, [a.size]) for a, t in zip(expr.args, args)
            ]
            text = (
                f"hstack({', '.join(flat)})"
                if everything
                else f"hstack(0, {', '.join(flat)})[{self.constant(positions)}]"
            )
            text = text if len(expr.shape) == 1 else _in_shape(text, expr.shape)
        complete = len(args) > 1 or len(np.setdiff1d(np.arange(1, first.size + 1), positions)) == 0
        return text if complete else self.with_domain(text, first, args[0])

    def linear(self, expr: Any, args: list[str]) -> str:
        """Each column of the map is its value at a unit vector, which rounds nothing."""
        moving = [k for k, arg in enumerate(expr.args) if _kind(arg) != "Constant"] or [0]
        if len(moving) > 1:
            raise _unsupported(f"{_kind(expr)} of two arguments that are not plain constants")
        (k,) = moving
        values = [
            arg.value.toarray() if sparse.issparse(arg.value) else arg.value for arg in expr.args
        ]
        operand, columns = expr.args[k], []
        for j in range(operand.size):
            values[k] = np.eye(1, operand.size, j).reshape(operand.shape)
            columns.append(sparse.csc_array(np.reshape(np.asarray(expr.numeric(values)), (-1, 1))))
        matrix = self.constant(sparse.hstack(columns))
        return _in_shape(f"{matrix} @ {_in_shape(args[k], [operand.size])}", expr.shape)

    def constraint(self, constraint: Any) -> str:
        kind = _kind(constraint)
        compares = kind in ("Inequality", "Equality")
        args = unwind(self.arguments(constraint, constraint.shape if compares else None))
        if kind in _RELATIONS:
            return _RELATIONS[kind].format(*args)
        if kind == "SOC":
            shape = constraint.args[1].shape
            if len(shape) < 2:
                return f"norm2({args[1]}) <= {args[0]}"
            return f"{self.along('norm2({})', args[1:], shape, constraint.axis)} <= {args[0]}"
        if kind == "PowCone3D":
            alpha = self.constant(np.asarray(self.value_of(constraint.alpha)))
            return f"abs({args[2]}) <= {args[0]}^{alpha}*{args[1]}^(1 - {alpha})"
        raise _unsupported(f"CVXPY's constraint {kind}")


def cvxpy_document(problem: Any) -> dict[str, Any]:
    """The problem file's object. An atom that it cannot state is refused by name."""
    writer = _Writer(problem)
    writer.state_bounds()
    objective = writer.text(problem.objective.args[0])
    constraints = [writer.constraint(constraint) for constraint in problem.constraints]
    sense = "maximize" if _kind(problem.objective) == "Maximize" else "minimize"
    sections = {
        **writer.sections,
        "assumptions": writer.assumptions,
        "constraints": writer.constraints + constraints,
    }
    return {**{key: value for key, value in sections.items() if value}, sense: objective}


def from_cvxpy(problem: Any) -> Problem:
    return read_problem(cvxpy_document(problem))
