"""Meshes and periodic linear problems."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isophase.numerics.mesh import Curve, Mesh
from isophase.numerics.periodic import PeriodicSolver


def uneven_mesh(random, intervals):
    breaks = np.cumsum(random.uniform(0.5, 2, intervals + 1))
    return Mesh((breaks - breaks[0]) * 2 * np.pi / np.ptp(breaks) + random.normal())


@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(st.integers(0, 1000), st.integers(24, 41), st.booleans())
def test_a_made_up_solution_is_recovered_with_growing_and_stiff_modes(seed, intervals, backward):
    random = np.random.default_rng(seed)
    mesh = uneven_mesh(random, intervals)
    x = mesh.points
    matrix = np.diag([-1e5, 12.0, -0.3])[..., None] + random.normal(size=(3, 3, 1)) * np.cos(x)
    u, slope = (
        np.array([np.sin(x), np.cos(2 * x), 0 * x + 1]),
        np.array([np.cos(x), -2 * np.sin(2 * x), 0 * x]),
    )
    forcing = (-slope if backward else slope) - np.einsum("abp,bp->ap", matrix, u)
    assert PeriodicSolver(mesh, matrix, backward=backward)(forcing)[0] == pytest.approx(u, abs=1e-9)


def test_the_backward_solver_is_the_adjoint_of_the_forward_one_even_unresolved():
    random = np.random.default_rng(0)
    mesh = uneven_mesh(random, 5)
    matrix, (r, w, column, row) = random.normal(size=(2, 2, 50)), random.normal(size=(4, 2, 50))
    u = PeriodicSolver(mesh, matrix, columns=column[None], rows=row[None])(r)[0]
    v = PeriodicSolver(mesh, matrix.swapaxes(0, 1), columns=row[None], rows=column[None], backward=True)(w)[0]
    assert np.sum(w * u @ mesh.weights) == pytest.approx(np.sum(v * r @ mesh.weights), rel=1e-10)
    assert np.sum(row * u @ mesh.weights) == pytest.approx(0, abs=1e-12)


def test_an_adapted_mesh_grows_with_the_number_of_features_and_not_their_sharpness():
    counts = []
    for width in (1e-2, 1e-5):
        mesh = Mesh.uniform(8)
        for _ in range(25):
            mesh = mesh.adapted(mesh.roughness(np.tanh(np.sin(mesh.points - 1) / width)), 1e-8)
        both = Mesh.covering([mesh, mesh.shifted(2)])
        probe = 3 + width * np.linspace(-5, 5, 33)
        curve = Curve(both, np.tanh(np.sin(both.points - 3) / width))
        assert curve(probe) == pytest.approx(np.tanh(np.sin(probe - 3) / width), abs=1e-6)
        counts.append(both.intervals)
    assert counts[1] < 3 * counts[0]
