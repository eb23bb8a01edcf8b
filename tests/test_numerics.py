"""Quadrature rules, and the functions whose derivatives are written out."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

from frbjax.numerics.lattice import deposit, interpolate_2d
from frbjax.numerics.quadrature import end_corrections
from frbjax.numerics.special import quick_log, quick_sum, smooth_step


def test_the_quick_logarithm_is_the_logarithm():
    x = np.geomspace(1e-30, 1e30, 10_001)
    np.testing.assert_allclose(jax.jit(quick_log)(x), np.log(x), rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    "function",
    [quick_log, quick_sum, lambda x: smooth_step(x - 1), lambda x: deposit(x, jnp.sin(x), 6)],
    ids=["quick_log", "quick_sum", "smooth_step", "deposit"],
)
def test_written_out_derivatives_match_differences(function):
    check_grads(jax.jit(function), (jnp.array([0.3, 1.2, 1.9, 4.6]),), order=2, modes=["rev"])


@pytest.mark.parametrize("count", [1, 20, 96])
def test_the_quick_sum_is_the_sum(count):
    x = np.random.default_rng(0).uniform(size=(count, 3))
    np.testing.assert_allclose(jax.jit(quick_sum)(x), x.sum(axis=0), rtol=1e-14)


def test_a_deposit_keeps_the_sum_of_any_quadratic():
    position, weight = np.array([1.0, 2.4, 4.999, 6.5]), np.array([0.5, 2.0, 1.0, 3.0])
    row = jax.jit(deposit, static_argnums=2)(position, weight, 9)
    np.testing.assert_allclose(row @ np.vander(np.arange(9), 3), weight @ np.vander(position, 3))


def test_a_table_gives_any_quadratic_between_its_cells():
    def surface(row, column):
        return (1 + row - 0.3 * row**2) * (2 - column + 0.1 * column**2)

    table = surface(np.arange(7.0)[:, None], np.arange(9.0)[None, :])
    row, column = np.array([[1.0], [2.4], [4.9]]), np.array([[1.2, 3.0, 6.7]])
    found = jax.jit(interpolate_2d)(table, row, column)
    np.testing.assert_allclose(found, surface(row, column), rtol=1e-12)


def test_a_tables_derivatives_in_its_cells_and_both_positions_match_differences():
    table = jnp.asarray(np.random.default_rng(0).normal(size=(7, 9)))
    row, column = jnp.array([[1.3], [2.4], [4.8]]), jnp.array([[1.2, 3.5, 6.7]])
    check_grads(jax.jit(interpolate_2d), (table, row, column), order=2, eps=1e-5)


@pytest.mark.parametrize("turn", [1, 6])
def test_each_series_integrates_a_function_that_is_cut_off(turn):
    count = 100 * turn
    x = 20 * (np.arange(count) + 0.5) / count - 20
    sums = (end_corrections(count, turn) * np.exp(x)).reshape(-1, turn).sum(axis=0) * 0.2
    np.testing.assert_allclose(sums, 1, atol=1e-3)
