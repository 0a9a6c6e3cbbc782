"""The search by Taylor models, and the Flyspeck inequalities as its regression suite."""

import random
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from pointwise import boxes, expressions, samples

import nlcert
from nlcert.kernel.derivation import Checker
from nlcert.kernel.goal import Goal, Literal, claim_goal
from nlcert.language.problem import read_problem
from nlcert.search import subdivide as module
from nlcert.search.settings import Settings
from nlcert.search.steps import complete, encode
from nlcert.search.subdivide import Subdivision

FLYSPECK = Path(__file__).parent.parent / "flyspeck_ineqs"
SLOW = {"8293089898", "7550003505_1_1_1", "7761782916", "9225295803"}


def goal_of(claim, constraints=(), **variables):
    document = {"variables": variables, "constraints": list(constraints), "claim": claim}
    return claim_goal(read_problem(document))


def subdivide(goal, settings, effort):
    """A derivation, with open goals where about `effort` boxes did not suffice or it stalled."""
    search = Subdivision(goal, settings)
    while not search.done and search.boxes < effort:
        before = search.boxes
        search.run(effort - search.boxes)
        if search.touching and not search.seems_false:
            search.refine(min(300, effort))
        if search.touching or search.seems_false or search.boxes == before:
            break
    return search.partial()


def proved(goal, settings=None):
    steps = subdivide(goal, settings or Settings(), 20_000)
    assert complete(steps)
    Checker().refute(goal, encode(steps))
    return steps


@pytest.mark.parametrize("name", sorted({p.stem for p in FLYSPECK.glob("*.json")} - SLOW))
def test_flyspeck(name):
    assert nlcert.check(nlcert.load(FLYSPECK / f"{name}.json"), jobs=1).status == "proved"


def test_weights_close_a_box_on_which_no_disjunct_holds():
    steps = proved(goal_of("x + y < 1.001 or 3*x + 3*y > 3", x=[0, 1], y=[0, 1]))
    assert len(steps) == 1


def test_an_equation_is_used_in_both_directions():
    proved(goal_of("(x + y)^2 < 2.001", ["x^2 + y^2 == 1"], x=[-2, 2], y=[-2, 2]))
    proved(goal_of("x^2 + 2*y^2 > 0.999", ["x^2 + y^2 == 1"], x=[-2, 2], y=[-2, 2]))


def test_precision_rises_past_doubles():
    steps = proved(goal_of("exp(x) - 1 - x > -1e-40", x=[-1, 2]))
    assert max(step[2] for step in steps if step[0] == "enclose") > 128


def test_a_guard_makes_a_root_defined():
    steps = proved(goal_of("x*y < 1 or sqrt(x*y - 1) < x + y - 1.2", x=[0, 2], y=[0, 2]))
    assert steps[0][0] == "defined"


def test_a_lemma_makes_a_root_defined():
    ball = "1 - x^2 - y^2 - z^2"
    claim = f"x^2 + y^2 + z^2 + sin(x)/10^6 > 0.9999 or sqrt({ball}) + x < 1.5"
    steps = proved(goal_of(claim, x=[-1, 1], y=[-1, 1], z=[-1, 1]))
    assert "have" in {step[0] for step in steps}


def test_it_stops_at_a_false_point_and_at_a_touching_one():
    search = Subdivision(goal_of("sin(x) < 0.999", x=[0, 3]), Settings())
    search.run()
    assert search.seems_false
    assert search.suspects[0]["x"] == pytest.approx(1.57, abs=0.05)
    search = Subdivision(goal_of("(3*x - 1)^2 > 0", x=[0, 3]), Settings())
    search.run()
    assert (search.touching, search.seems_false) == (True, False)


class LosingEveryOtherTask(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *args):
        self.submitted += 1
        if self.submitted % 2:
            return super().submit(*args)
        lost = Future()
        lost.set_exception(RuntimeError("the worker died"))
        return lost


def test_shared_out_subtrees_give_the_same_splits(monkeypatch):
    monkeypatch.setattr(module, "BOXES_BEFORE_SHARING", 10)
    goal = goal_of("sin(5*x + y)^2 + cos(5*x + y)^2 > 0.99", x=[0, 3], y=[0, 3])
    with LosingEveryOtherTask(2) as pool:
        shared = proved(goal, Settings(jobs=2, executor=lambda: pool))
    assert pool.submitted > 1
    assert [s for s in shared if s[0] == "split"] == [s for s in proved(goal) if s[0] == "split"]


@settings(max_examples=120)
@given(expressions, boxes)
def test_a_claim_just_past_a_sampled_value_is_never_closed(expr, box):
    values = [value for _, value in samples(expr, box, random.Random(0)) if value is not None]
    if values:
        goal = Goal(box, (Literal(expr - (max(values) - mpq(1, 10**12)), ">", False),))
        assert not complete(subdivide(goal, Settings(), 40))
