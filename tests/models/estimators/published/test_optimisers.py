import tracemalloc
from itertools import islice

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from pulsebench.models.estimators.published import optimisers
from pulsebench.models.estimators.published.motor_map import SIDE, MotorMap, train_map
from pulsebench.models.estimators.published.network import Jacobian, Network, SquaredError
from pulsebench.models.estimators.registry import method_named

SMALL = [Network((3, 4, 5, 4, 2), "logistic"), Network((3, 6, 2), "tanh")]


def problem(network, count=30):
    random = np.random.default_rng(0)
    inputs = random.normal(size=(count, network.sizes[0]))
    targets = np.column_stack([np.sin(inputs[:, 0]), inputs[:, -1] * inputs[:, 0]])
    shares = random.dirichlet(np.ones(count))[:, None]
    weights = network.initial(random, np.zeros(2)) + random.normal(0, 0.2, network.weight_count)
    return SquaredError(network, inputs, targets, shares), weights


def numerical(function, weights):
    steps = 1e-6 * np.eye(len(weights))
    return np.array([(function(weights + s) - function(weights - s)) / 2e-6 for s in steps]).T


def numerical_jacobian(error, weights):
    return numerical(lambda w: error.network.forward(w, error.inputs)[-1].ravel(), weights)


@pytest.mark.parametrize(
    ("name", "network"),
    [
        ("viunytskyi", Network((17, 64, 64, 64, 2), "logistic")),
        ("heravi", Network((1, 6, 2), "tanh")),
        ("rundo", Network((18, 12, 2), "tanh")),
        ("yen", Network((10, 50, 40, 2), "logistic")),
    ],
)
def test_each_methods_network_and_its_gradient(name, network):
    assert method_named(name).recipe.network == network
    error, weights = problem(network)
    directions = np.random.default_rng(1).normal(size=(8, len(weights)))
    expected = numerical(lambda along: error.value(weights + along @ directions), np.zeros(8))
    np.testing.assert_allclose(directions @ error.gradient(weights), expected, rtol=1e-5)


def test_logistic_units_and_a_linear_output():
    outputs = Network((1, 1, 1), "logistic").forward(np.array([2.0, -1, 3, 5]), np.array([[1.5]]))
    assert outputs[-1] == pytest.approx(3 / (1 + np.exp(-2)) + 5)


@pytest.mark.parametrize("network", SMALL)
def test_both_jacobian_products(network):
    error, weights = problem(network)
    jacobian, full = Jacobian(network, weights, error.inputs), numerical_jacobian(error, weights)
    step = np.random.default_rng(1).normal(size=len(weights))
    np.testing.assert_allclose(jacobian.times(step).ravel(), full @ step, atol=1e-7)
    back = jacobian.transposed_times(error.targets)
    np.testing.assert_allclose(back, full.T @ error.targets.ravel(), atol=1e-7)


@pytest.mark.parametrize("network", SMALL)
def test_the_damped_step_solves_the_numerical_normal_equations(network):
    error, weights = problem(network)
    full = numerical_jacobian(error, weights)
    normal = full.T * np.repeat(error.shares, 2) @ full + 0.05 * np.eye(len(weights))
    expected = np.linalg.solve(normal, -numerical(error.value, weights))
    np.testing.assert_allclose(optimisers.damped_step(error, weights, 0.05), expected, atol=2e-3)


def test_the_full_network_never_holds_its_normal_matrix_or_jacobian():
    error, weights = problem(method_named("viunytskyi").recipe.network, count=200)
    assert len(weights) == 9602
    tracemalloc.start()
    optimisers.damped_step(error, weights, 0.1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 400 * 9602 * 8 / 5


def test_polak_ribiere_follows_the_numerical_conjugate_directions():
    error, start = problem(SMALL[1])
    first, second = islice(optimisers.polak_ribiere(error, start, None), 2)
    old, new = numerical(error.value, start), numerical(error.value, first)
    turn = new @ (new - old) / (old @ old)
    assert turn > 0
    for step, direction in ((first - start, -old), (second - first, -new - turn * old)):
        np.testing.assert_allclose(
            step / np.linalg.norm(step), direction / np.linalg.norm(direction), atol=1e-6
        )
    best = minimize_scalar(lambda length: error.value(start - length * old), (0, 0.1)).fun
    assert error.value(start) - error.value(first) > 0.9 * (error.value(start) - best)


def test_momentum_descent_takes_the_papers_numerical_steps(monkeypatch):
    monkeypatch.setattr(optimisers, "_UPDATES_PER_ROUND", 1)
    error, start = problem(SMALL[0], count=1)
    first, second = islice(optimisers.momentum_descent(error, start, np.random.default_rng(0)), 2)
    np.testing.assert_allclose(first - start, -0.016 * numerical(error.value, start), atol=1e-10)
    expected = 0.001 * (first - start) - 0.016 * numerical(error.value, first)
    np.testing.assert_allclose(second - first, expected, atol=1e-10)


@pytest.mark.parametrize("optimiser", [optimisers.levenberg_marquardt, optimisers.polak_ribiere])
def test_the_error_falls_at_every_round(optimiser):
    error, weights = problem(SMALL[1])
    values = [error.value(each) for each in islice(optimiser(error, weights, None), 120)]
    assert (np.diff(values) < 0).all()
    assert values[-1] < 0.02 * error.value(weights)


@pytest.mark.parametrize("optimiser", [optimisers.levenberg_marquardt, optimisers.polak_ribiere])
def test_an_optimiser_ends_when_nothing_is_left_to_gain(optimiser):
    error, weights = problem(SMALL[1], count=1)
    rounds = list(islice(optimiser(error, weights, None), 1000))
    assert len(rounds) < 1000
    assert error.value(rounds[-1]) < 1e-12


def test_a_maps_update_descends_the_numerical_gradient_of_its_neighbourhoods_error():
    random = np.random.default_rng(0)
    before = random.normal(size=(SIDE**2, 3))
    example = before[7] + [0.01, 0.01, 2]
    row, column = np.divmod(np.arange(SIDE**2), SIDE)
    nearness = np.exp(-((row - 1) ** 2 + (column - 1) ** 2) / (2 * 1.5**2))
    gradient = numerical(
        lambda flat: nearness @ ((flat.reshape(-1, 3) - example) ** 2).sum(axis=1) / 2,
        before.ravel(),
    )
    after = MotorMap(before[:, :2], before[:, 2]).updated(example[:2], example[2], 0.1, 1.5)
    step = np.column_stack([after.inputs, after.outputs]) - before
    np.testing.assert_allclose(step.ravel(), -0.1 * gradient, atol=1e-8)


def test_a_map_learns_a_residual_and_keeps_no_update_that_harms():
    random = np.random.default_rng(0)
    features, shares = random.normal(size=(300, 2)), np.full(300, 1 / 300)
    residual = 5 * np.sign(features[:, 0])
    left = residual - train_map(features, residual, shares, random).respond(features)
    assert np.mean(left**2) < 0.4 * np.mean(residual**2)

    # Twins with opposite residuals: any output but zero raises the error.
    twins, opposite = np.tile(features[:150], (2, 1)), np.repeat([5.0, -5.0], 150)
    assert not train_map(twins, opposite, shares, random).respond(twins).any()
