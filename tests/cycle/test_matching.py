"""Tuning a parameter to a period."""

import pytest
from cycle.oscillators import circle, van_der_pol

from isophase.cycle.finder import find_cycle
from isophase.cycle.matching import match_period
from isophase.errors import ComputationError, InputError
from isophase.model.oscillator import Oscillator


def test_recovers_a_known_parameter():
    assert match_period(van_der_pol(1), "mu", 19.078369567).parameters["mu"] == pytest.approx(10, rel=1e-9)


def test_matches_another_oscillator_from_a_parameter_of_zero():
    equations = {"x": "x*(1 - x^2 - y^2) - (1 + d)*y", "y": "y*(1 - x^2 - y^2) + (1 + d)*x"}
    tuned = match_period(Oscillator(equations, parameters={"d": 0}, initial=[1, 0]), "d", van_der_pol())
    assert tuned.parameters["d"] == pytest.approx(6.283185307179586 / 6.663286859 - 1, abs=1e-9)
    assert find_cycle(tuned).period == pytest.approx(find_cycle(van_der_pol()).period, rel=1e-10)


@pytest.mark.parametrize(("oscillator", "name"), [(van_der_pol(), "mu"), (circle(), "a")])
def test_period_out_of_reach(oscillator, name):
    with pytest.raises(ComputationError, match=f"no value of {name} .* between 6.28"):
        match_period(oscillator, name, 5.0)


@pytest.mark.parametrize(("name", "period", "message"), [("nu", 7, "no parameter"), ("mu", -1, "positive")])
def test_bad_input(name, period, message):
    with pytest.raises(InputError, match=message):
        match_period(van_der_pol(), name, period)
