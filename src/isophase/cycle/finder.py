"""From a rough starting point to the limit cycle."""

import numpy as np
from scipy.integrate import solve_ivp

from isophase.cycle.limit_cycle import Cycle, phase_response
from isophase.model.essential import essential
from isophase.model.oscillator import Oscillator
from isophase.numerics.arrays import TWO_PI
from isophase.numerics.mesh import Curve, Mesh
from isophase.numerics.orbit import Orbit, resolve
from isophase.numerics.periodic import propagators
from isophase.numerics.product_spectrum import log_eigenvalues
from isophase.progress import Progress, silent


def find_cycle(oscillator: Oscillator, *, near: Cycle | None = None, progress: Progress = silent) -> Cycle:
    """The stable limit cycle that the oscillator settles on from its initial values.

    `near` is the cycle of the same equations at nearby parameter values, to start from.
    """
    core = essential(oscillator).oscillator
    field = core._field
    state, span = np.array(list(core.initial.values())), 10.0
    while near is None:
        run = solve_ivp(
            lambda t, y: field(y), (0, span), state, "LSODA", rtol=1e-8, atol=1e-11, dense_output=True
        )
        x = run.y[0] - (run.y[0].max() + run.y[0].min()) / 2
        up = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
        state, span = run.y[:, -1], 2 * span
        if len(up) > 10:
            times = run.t[up] - x[up] * np.diff(run.t)[up] / np.diff(x)[up]
            period = times[-1] - times[-2]
            steps = np.array([times[-2], *run.t[up[-2] + 1 : up[-1]], times[-1]]) - times[-2]
            mesh = Mesh.from_counts(steps * TWO_PI / period, np.full(len(steps) - 1, 0.15))
            guess = Orbit(Curve(mesh, run.sol(times[-2] + mesh.points * period / TWO_PI)), period)
            break
    else:
        guess = near._orbit
    orbit = resolve(field, guess, 1e-10)
    peak = orbit.curve.mesh.points[orbit.curve.values[0].argmax()]
    for _ in range(8):
        y = orbit.curve(peak)
        peak -= field(y)[0] / (field.jacobian(y) @ field(y))[0] / (orbit.period / TWO_PI)
    orbit = Orbit(orbit.curve.shifted(-peak), orbit.period)
    mesh, scale, pace = orbit.curve.mesh, orbit.scale, orbit.period / TWO_PI
    rates = np.abs(np.linalg.eigvals(field.jacobian(orbit.curve.values).T)).max(axis=1) * pace
    fine = Mesh.from_counts(mesh.breaks, np.maximum(1, mesh.pieces(rates).max(axis=1) * mesh.widths / 4))
    matrix = field.jacobian(orbit.curve(fine.points)) * pace * (scale / scale[:, None])[..., None]
    exponents = log_eigenvalues(propagators(fine.widths, matrix)) / orbit.period
    exponents = np.delete(exponents, np.abs(exponents).argmin())
    return Cycle(core, orbit.period, exponents, {}, orbit.curve, phase_response(core, orbit))
