import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from miso_samplers import Categorical, Integer, Real
from miso_samplers._acquisition.candidates import perturb
from miso_samplers._space.box import Dependency, Space
from miso_samplers._space.design import first_value, symmetric_design


@st.composite
def ordered_variables(draw):
    log = draw(st.booleans())
    if draw(st.booleans()):
        low = draw(st.integers(1 if log else -(2**50), 2**50))
        return Integer(
            low, low + draw(st.integers(0, 2**50)), log=log, step=draw(st.integers(1, 9))
        )
    low = draw(st.floats(1e-9 if log else -1e6, 1e6))
    step = draw(st.sampled_from([None, 0.1, 0.25, 1e-3, 7.0]))
    return Real(low, low + draw(st.floats(0, 1e4)), log=log, step=step)


@pytest.mark.many_trials
@given(ordered_variables(), st.floats(-0.5, 1.5))
def test_every_decoded_value_is_in_bounds_and_on_its_grid(variable, unit):
    space = Space.of({"v": variable})
    value = space.to_user(space.decode(space.snap(np.array([[unit]]))[0]))["v"]
    assert type(value) is (int if isinstance(variable, Integer) else float)
    assert variable.low <= value <= variable.high
    if variable.step:
        steps = (Fraction(value) - Fraction(variable.low)) / Fraction(variable.step)
        assert abs(steps - round(steps)) < 1e-6


@given(st.integers(0, 2**50))
def test_wide_integers_survive_the_unit_box(value):
    space = Space.of({"n": Integer(0, 2**50)})
    points = space.encode([{"n": value}, {"n": value + 1}])
    assert space.decode(points[0]) == {"n": value}
    assert len(set(space.keys(points))) == 2


def test_steps_give_the_decimals_as_written():
    space = Space.of({"v": Real(0, 0.75, step=0.1)})
    values = [space.to_user(space.decode(point))["v"] for point in space.enumerate(100)]
    assert values == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]


def test_random_draws_give_the_ends_of_a_grid_their_share():
    points = Space.of({"n": Integer(1, 4)}).sample(8000, np.random.default_rng(0))
    assert np.unique(points, return_counts=True)[1] == pytest.approx(2000, rel=0.07)


def test_choices_have_no_order():
    space = Space.of({"c": Categorical(["a", "b", "c", "d", "e"])})
    assert pdist(space.embed(space.enumerate(10))) == pytest.approx(1)


def test_enumeration_leaves_out_unused_variables():
    variables = {"c": Categorical([0, 1]), "a": Integer(1, 3), "b": Integer(1, 2)}
    space = Space.of(variables, {"a": Dependency.branch(0, 0.0), "b": Dependency.branch(0, 1.0)})
    found = [space.decode(point) for point in space.enumerate(100)]
    assert found == [{"c": 0, "a": a} for a in (1, 2, 3)] + [{"c": 1, "b": b} for b in (1, 2)]


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Real(2, 1), ValueError, "low must not exceed high"),
        (lambda: Real(0, math.inf), ValueError, "high must be finite"),
        (lambda: Real(math.nan, 1), ValueError, "low must be finite"),
        (lambda: Real(0, 1, log=True), ValueError, "log=True needs low > 0"),
        (lambda: Real(0, 1, step=0), ValueError, "step must be positive"),
        (lambda: Real(0, 1, step=1e-30), ValueError, "more than the 2"),
        (lambda: Real("0", 1), TypeError, "low must be a number"),
        (lambda: Integer(0.5, 3), ValueError, "low must be a whole number"),
        (lambda: Integer(0, 2**53 + 1), ValueError, "high must be a whole number within"),
        (lambda: Categorical([]), ValueError, "choices must hold 1 to"),
        (lambda: Categorical("abc"), TypeError, "choices must be a list"),
        (
            lambda: Space.of({str(i): Real(0, 1) for i in range(10_001)}),
            ValueError,
            "at most 10000",
        ),
    ],
)
def test_bad_variables_are_refused(make, error, message):
    with pytest.raises(error, match=message):
        make()


@given(st.integers(0, 1000), st.integers(2, 21))
def test_the_design_is_a_symmetric_latin_hypercube(seed, size):
    design = symmetric_design(Space.of({name: Real(0, 1) for name in "abc"}), size, (seed, 0))
    assert (np.arange(size) == np.sort(np.floor(design * size), axis=0).T).all()
    assert (design + design[::-1])[: size // 2] == pytest.approx(1)
    axis = Space.of({"a": Real(0, 1)}).axes["a"]
    assert first_value("a", axis, seed, 0, size, False) == pytest.approx(design[0, 0])


@given(st.integers(0, 1000))
def test_a_binary_design_is_repaired(seed):
    design = symmetric_design(Space.of({name: Integer(0, 1) for name in "abcdef"}), 14, (seed,))
    assert len(np.unique(design, axis=0)) == 14
    assert np.linalg.matrix_rank(np.column_stack([design, np.ones(14)])) == 7


@pytest.mark.parametrize("variable", [Integer(0, 20), Integer(1, 1000, log=True)])
def test_a_tiny_radius_still_moves_an_integer_by_one(variable):
    space = Space.of({"n": variable})
    centres = np.tile(space.encode([{"n": 10}]), (50, 1))
    moved = perturb(space, centres, 1e-9, 0.0, np.random.default_rng(0))
    assert {space.decode(point)["n"] for point in moved} == {9, 11}
