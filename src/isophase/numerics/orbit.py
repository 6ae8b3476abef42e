"""Periodic orbits of any vector field, by Newton's method on a mesh that adapts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from isophase.errors import ComputationError
from isophase.numerics.arrays import TWO_PI, Array
from isophase.numerics.calculus import jacobian
from isophase.numerics.expression import Expr
from isophase.numerics.kernel import Kernel
from isophase.numerics.mesh import Curve
from isophase.numerics.periodic import PeriodicSolver

NEWTON_TOLERANCE = 1e-12
NEWTON_FLOOR = 1e-7
"""A step this small that no longer shrinks is rounding, not failure."""
MAX_NEWTON_STEPS = 30
MAX_ADAPTATIONS = 14
FLAT_VARIABLE = 1e-6
"""No variable's scale is taken smaller than this share of its size."""


class VectorField(Protocol):
    """An autonomous right-hand side, evaluated at many states at once."""

    def __call__(self, states: Array) -> Array:
        """From (n, points) to (n, points)."""

    def jacobian(self, states: Array) -> Array:
        """From (n, points) to (n, n, points)."""


class CompiledField:
    """The `VectorField` of expressions."""

    def __init__(self, rates: Sequence[Expr], names: Sequence[str], constants: Mapping[str, float]) -> None:
        entries = jacobian(rates, names)
        self.rates = Kernel(rates, names, constants)
        self.slopes = Kernel(list(entries.values()), names, constants)
        self.pattern = tuple(np.array(list(entries), dtype=int).reshape(-1, 2).T)

    def __call__(self, states: Array) -> Array:
        """From (n, ...) to (n, ...)."""
        return self.rates(states)

    def jacobian(self, states: Array) -> Array:
        """From (n, ...) to (n, n, ...)."""
        matrix = np.zeros((len(states), *states.shape))
        matrix[self.pattern] = self.slopes(states)
        return matrix


@dataclass(frozen=True, eq=False)
class Orbit:
    """A closed curve (n, points) over one turn of phase, and the time that the turn takes."""

    curve: Curve
    period: float

    @property
    def scale(self) -> Array:
        """The typical size of a change in each variable."""
        values = self.curve.values
        scale = np.maximum(np.ptp(values, axis=1), FLAT_VARIABLE * np.abs(values).max(axis=1))
        return np.where(scale > 1e-30 * scale.max(), scale, scale.max())


def newton(field: VectorField, guess: Orbit) -> Orbit:
    """The orbit near `guess`, on its mesh and at its phase."""
    mesh, states, period, scale = guess.curve.mesh, guess.curve.values, guess.period, guess.scale
    row = mesh.derivative(states) / scale[:, None] ** 2
    solver, previous = None, np.inf
    for _ in range(MAX_NEWTON_STEPS):
        velocity = field(states) * (period / TWO_PI)
        if not np.isfinite(velocity).all():
            break
        if solver is None:
            matrix = field.jacobian(states) * (period / TWO_PI)
            solver = PeriodicSolver(mesh, matrix, columns=-velocity[None], rows=row[None], scale=scale)
        step, (stretch,) = solver(velocity - mesh.derivative(states))
        size = max(np.abs(step / scale[:, None]).max(), abs(stretch))
        if not np.isfinite(size):
            break
        damping = min(1.0, 0.3 / max(size, 1e-300))
        states, period = states + damping * step, period * (1 + damping * stretch)
        if size < NEWTON_TOLERANCE or previous / 2 < size < NEWTON_FLOOR:
            return Orbit(Curve(mesh, states), float(period))
        if size > 1e-3 or NEWTON_FLOOR < size > previous / 10:
            solver = None
        previous = size
    raise ComputationError("Newton's method did not converge on a periodic orbit")


def resolve(field: VectorField, guess: Orbit, roughness: float) -> Orbit:
    """The orbit near `guess`, on a mesh adapted until each variable's roughness is that small."""
    orbit = newton(field, guess)
    for _ in range(MAX_ADAPTATIONS):
        mesh = orbit.curve.mesh
        found = mesh.roughness(orbit.curve.values / orbit.scale[:, None])
        if found.max() < roughness:
            return orbit
        orbit = newton(field, Orbit(orbit.curve.on(mesh.adapted(found, roughness / 30)), orbit.period))
    raise ComputationError("the mesh for a periodic orbit did not settle")
