import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.interpolate import RBFInterpolator
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.stats import norm

from miso_samplers._acquisition import expected_improvement
from miso_samplers._history.values import Damping
from miso_samplers._surrogates import kriging, rbf, separable
from miso_samplers._surrogates.kriging import Kriging, Posterior
from miso_samplers._surrogates.outliers import discount_outliers
from miso_samplers._surrogates.rbf import Rbf
from miso_samplers._surrogates.warps import warps_for


def data(seed, n=25, d=3):
    rng = np.random.default_rng(seed)
    x = rng.random((n, d)) - 0.5
    return x, np.sin(6 * x[:, 0]) + x[:, -1] ** 2, rng.random((12, d)) - 0.5


@given(seed=st.integers(0, 1000))
def test_rbf_matches_scipy(seed):
    x, y, new = data(seed)
    expected = RBFInterpolator(x, y, kernel="cubic", degree=1)(new)
    assert Rbf(x, y).predict(new) == pytest.approx(expected, abs=1e-7)


def test_mu_solves_the_augmented_system_of_eq_10():
    x, y, new = data(1)
    values, mu = Rbf(x, y).predict_with_mu(new)
    for point, found in zip(new, mu, strict=True):
        points = np.vstack([x, point])
        tail = np.column_stack([points, np.ones(len(points))])
        phi = rbf.cubic(cdist(points, points, "sqeuclidean"))
        system = np.block([[phi, tail], [tail.T, np.zeros((4, 4))]])
        assert found == pytest.approx(np.linalg.solve(system, np.eye(30)[25])[25], rel=1e-6)
    assert values == pytest.approx(Rbf(x, y).predict(new))


def test_rbf_gives_distances_across_chunks():
    x, y, _ = data(2, n=200)
    new = np.random.default_rng(3).random((1000, 3))
    assert Rbf(x, y).predict_with_distance(new)[1] == pytest.approx(cdist(new, x).min(axis=1))


@pytest.mark.parametrize("gap", [0, 1e-13, 1e-6])
def test_rbf_averages_repeated_points(gap):
    x, y, new = data(4)
    model = Rbf(np.vstack([x, x[:1] + gap]), np.append(y, y[0] + 0.2))
    y[0] += 0.1
    assert model.predict(new) == pytest.approx(Rbf(x, y).predict(new), abs=1e-4)


@pytest.mark.parametrize("n", [1, 2, 3, 8])
def test_rbf_interpolates_few_and_collinear_points(n):
    x = np.linspace(0, 1, n)[:, None] * [1, 2, 0, 1]
    y = np.cos(5 * x[:, 0])
    assert Rbf(x, y).predict(x) == pytest.approx(y, abs=1e-8)


@given(st.integers(0, 1000))
def test_likelihood_gradient_matches_differences(seed):
    x, y, _ = data(seed, d=4)
    owners = np.array([0, 1, 1, 2])
    log_params = np.random.default_rng(seed).normal([-0.5, 0, 0, -4, 0, -1], 0.3)
    expected = approx_fprime(
        log_params, lambda h: Kriging(x, owners, h).negative_log_likelihood(y), 1e-6
    )
    assert Kriging(x, owners, log_params).negative_log_likelihood_and_gradient(y)[
        1
    ] == pytest.approx(expected, abs=1e-3)


def test_fitting_finds_the_variables_that_matter():
    x, _, new = data(5, n=150)
    y, owners = np.sin(8 * x[:, 0] * x[:, 1]), np.arange(3)
    kernel = kriging.fit(Kriging(x, owners), y, 30)
    assert kernel.log_params[:2].max() < kernel.log_params[2] - 2
    mean, _ = Posterior(kernel, y).predict(new)
    assert mean == pytest.approx(np.sin(8 * new[:, 0] * new[:, 1]), abs=0.05)


def test_fourier_features_are_cosines_of_rising_frequency():
    x = np.random.default_rng(0).uniform(-2, 2, (5, 3))
    cosines = np.cos(np.arange(1, 9)[:, None, None] * np.pi * (x.T + 0.5))
    at_lower_bound = separable.fourier_features(np.full((1, 3), -0.5))
    assert separable.fourier_features(x) / at_lower_bound == pytest.approx(cosines.reshape(24, 5))


def test_separable_ripples_are_predicted_far_from_any_point():
    def ripples(x):
        return np.sin(9 * x).sum(axis=1)

    x, new = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 60, 6))
    kernel = kriging.fit(Kriging(x, np.arange(6)), ripples(x), 30)
    errors = Posterior(kernel, ripples(x)).predict(new)[0] - ripples(new)
    assert errors.std() < 0.2 * ripples(new).std()


def test_warps_increase_undo_and_pay_for_their_slope():
    x, _, _ = data(0)
    kernel, y = Kriging(x, np.arange(3)), np.linspace(0, 1, len(x))
    for warp in warps_for(y):
        warped = warp.apply(y)
        slopes = (warp.apply(y + 1e-8) - warped) / 1e-8
        assert (slopes > 0).all()
        assert list(map(warp.undo, warped)) == pytest.approx(y, abs=1e-12)
        expected = kernel.negative_log_likelihood(warped) - np.log(slopes).sum()
        assert warp.negative_log_likelihood(kernel, y) == pytest.approx(expected, abs=1e-3)


@pytest.mark.many_trials
@given(st.lists(st.floats(0, 1), min_size=1, max_size=20))
def test_damping_keeps_the_order_and_the_better_half(values):
    y = np.sort(values)
    damping = Damping.of(y, y[0])
    damped = damping.apply(y)
    assert (np.diff(damped) >= 0).all()
    assert (damped <= y + 1e-12).all()
    assert damped[: len(y) // 2].tolist() == y[: len(y) // 2].tolist()
    assert list(map(damping.undo, damped)) == pytest.approx(y, abs=1e-9)


def test_cosines_stay_out_of_a_model_of_noise():
    rng = np.random.default_rng(0)
    x = rng.uniform(-0.5, 0.5, (60, 6))
    y = (x**2).sum(axis=1) + rng.normal(0, 0.1, 60)
    kernel = Kriging(x, np.arange(6))
    for _ in range(2):
        kernel = kriging.fit(kernel, y, 30)
    assert kernel.log_params[-1] == kriging.NO_FOURIER
    model = Posterior(kernel, y)
    assert model.mean(x / 2) == pytest.approx(model.predict(x / 2)[0])


def test_only_outliers_on_the_bad_side_are_discounted():
    x = np.random.default_rng(0).uniform(-0.5, 0.5, (40, 3))
    y, kernel = (x**2).sum(axis=1), Kriging(x, np.arange(3), np.array([0, 0, 0, -4, 0, -10.0]))
    bump = 20.0 * (np.arange(40) == 7)
    assert Posterior(discount_outliers(kernel, y + bump), y + bump).fitted == pytest.approx(
        y, abs=0.05
    )
    assert discount_outliers(kernel, y - bump).own_noise[7] == 0


def test_a_running_point_takes_uncertainty_away_but_keeps_the_mean():
    x, y, new = data(6, n=8)
    kernel = Kriging(x, np.arange(3), np.array([-1.0, -1, -1, -15, 0, -1]))
    before, after = Posterior(kernel, y).predict(new), Posterior(kernel, y, new[:1]).predict(new)
    assert after[0] == pytest.approx(before[0])
    assert after[1][0] < 0.01 * before[1][0]


@pytest.mark.parametrize("mean", [-3, 0, 0.4, 1.5, 6, 12])
def test_expected_improvement_matches_integration(mean):
    expected = quad(lambda y: -y * norm.pdf(y, mean, 0.5), -10, 0, epsabs=0, points=[-3, -0.1])[0]
    found = expected_improvement.log_expected_improvement(np.array([mean]), np.array([0.5]), 0.0)
    assert found[0] == pytest.approx(np.log(expected), abs=1e-6)
