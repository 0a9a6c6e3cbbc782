"""Small problems and hand-written witnesses for the tests of counterexamples and optima."""

from nlcert.kernel.certificate import check
from nlcert.language.parser import parse
from nlcert.language.problem import read_problem
from nlcert.search.steps import TermTable

FREE = (None, None)


def problem(key, goal, constraints=(), **ranges):
    variables = {name: [e if e is None else str(e) for e in r] for name, r in ranges.items()}
    return read_problem({"variables": variables, "constraints": list(constraints), key: goal})


def claim(text, constraints=(), **ranges):
    return problem("claim", text, constraints, **ranges)


def minimum(text, constraints=(), **ranges):
    return problem("minimize", text, constraints, **ranges)


def maximum(text, constraints=(), **ranges):
    return problem("maximize", text, constraints, **ranges)


def establish(stated, proof):
    return check({"format": 1, "problem": stated.document, "proof": proof})


class Table(TermTable):
    def term(self, text):
        return self.encode(parse(text, ["x", "y", "z", "t", "u"]))

    def system(self, box, equations, inverse):
        return {"box": box, "equations": [*map(self.term, equations)], "inverse": inverse}


def witness(values=(), closed=(), systems=(), zeros=(), bits=64):
    table = Table()
    return {
        "bits": bits,
        "values": dict(values),
        "closed": {name: table.term(text) for name, text in dict(closed).items()},
        "systems": [table.system(*system) for system in systems],
        "zeros": [[table.term(term), table.term(via), reason] for term, via, reason in zeros],
        "terms": table.rows,
    }


def curve(coordinates, system=None, values=()):
    table = Table()
    found = {"bits": 64, "coordinates": {name: table.term(t) for name, t in coordinates.items()}}
    if system:
        found |= {"system": table.system(*system), "values": [*map(table.term, values)]}
    return found | {"terms": table.rows}


def mutated(document, random):
    """A copy with one value replaced or one entry dropped."""
    if not isinstance(document, dict | list) or not document or random.random() < 0.1:
        return random.choice([0, 1, 2, -1, 64, "1/2", "3/2", "x", "t", None, [], {}, [[]], True])
    copy = document.copy()
    key = random.choice(list(copy) if isinstance(copy, dict) else range(len(copy)))
    if random.random() < 0.1:
        del copy[key]
    else:
        copy[key] = mutated(copy[key], random)
    return copy
