"""The response series g, Z and I."""

import numpy as np
import pytest
from reduction_models import example, van_der_pol
from scipy.integrate import solve_ivp
from scipy.special import binom

import isophase as ip


def test_the_series_of_a_circle_is_the_closed_form():
    """With r' = r (1 - r^2): psi = (1 - 1/r^2)/2, so r = (1 - 2 psi)^(-1/2)."""
    cell = ip.Oscillator({"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}, initial={"x": 0.5})
    series, k = ip.response_series(ip.find_cycle(cell), 6), np.arange(7)
    radial, tangential = np.array([np.cos(1), np.sin(1)]), np.array([-np.sin(1), np.cos(1)])
    assert series.exponent == pytest.approx(-2)
    for found, power, direction in (
        (series.state, -0.5, radial),
        (series.phase_response, 0.5, tangential),
        (series.isostable_response, 1.5, radial),
    ):
        assert found(1.0) == pytest.approx(np.outer(binom(power, k) * (-2.0) ** k, direction), abs=1e-7)


def test_a_point_of_the_series_flows_as_its_coordinates_say():
    cycle = ip.find_cycle(van_der_pol())
    series = ip.response_series(cycle, 7)

    def point(phase, psi):
        return psi ** np.arange(8) @ series.state(phase)

    run = solve_ivp(
        lambda t, u: [u[1], (1 - u[0] ** 2) * u[1] - u[0]], (0, 2), point(1, 0.05), rtol=1e-12, atol=1e-12
    )
    assert run.y[:, -1] == pytest.approx(
        point(1 + 2 * cycle.omega, 0.05 * np.exp(2 * series.exponent)), abs=1e-7
    )


def test_a_neurons_series_meets_its_identities():
    assert ip.response_series(ip.find_cycle(example("thalamic").oscillators[0]), 4).errors.max() < 1e-6


def test_a_series_swamped_by_rounding_is_refused():
    with pytest.raises(ip.ComputationError, match="normal-form"):
        ip.response_series(ip.find_cycle(van_der_pol().with_parameters({"mu": 30})), 2)
