"""Quadrature rules, and the functions whose derivatives are written out."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

from frbjax.numerics.arrays import padded
from frbjax.numerics.lattice import deposit, interpolate_2d
from frbjax.numerics.quadrature import crowded_nodes, even_rule, gauss_legendre
from frbjax.numerics.ragged import RaggedSums, Signed
from frbjax.numerics.special import computed_once, quick_log, softplus


def test_the_quick_logarithm_is_the_logarithm():
    x = np.geomspace(1e-30, 1e30, 10_001)
    np.testing.assert_allclose(jax.jit(quick_log)(x), np.log(x), rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    "function",
    [quick_log, computed_once, lambda x: softplus(x - 1), lambda x: deposit(x, jnp.sin(x), 6)],
    ids=["quick_log", "computed_once", "softplus", "deposit"],
)
def test_written_out_derivatives_match_differences(function):
    check_grads(jax.jit(function), (jnp.array([0.3, 1.2, 1.9, 4.6]),), order=2, modes=["rev"])


def test_the_softplus_is_the_softplus():
    x = np.linspace(-40, 40, 10_001)
    np.testing.assert_allclose(jax.jit(softplus)(x), np.logaddexp(0, x), rtol=2e-11)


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


@pytest.mark.parametrize("rule", [even_rule, gauss_legendre])
def test_crowded_nodes_integrate_a_narrow_peak_beside_a_broad_slope(rule):
    t, dt = rule(128)
    x, slope = crowded_nodes(*jnp.array([-18.0, 1.0, 0.3]), 0.02, 2.0, t)
    integrand = np.exp(x) + np.exp(-(((x - 0.3) / 0.02) ** 2) / 2) / (0.02 * np.sqrt(2 * np.pi))
    assert np.sum(integrand * slope * dt) == pytest.approx(np.e + 1, rel=1e-4)


def test_an_empty_table_is_padded_with_zeros():
    assert padded({"row": np.zeros(0, int)}, 3)["row"].tolist() == [0, 0, 0]


def test_ragged_sums_add_up_each_group():
    rng = np.random.default_rng(0)
    owner = rng.permutation(np.repeat([-1, 0, 1, 2, 3], [5, 1, 70, 8, 1]))
    values = rng.uniform(-0.5, 1, size=len(owner))
    for varying in (0, 2):
        (sums,) = RaggedSums.alike([owner], 4, varying)
        found = np.exp(jax.jit(sums.log_sums)(Signed.of(values, 0.0)))
        np.testing.assert_allclose(found, abs(np.bincount(owner + 1, values)[1:]))
