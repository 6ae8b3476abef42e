"""200 thalamic neurons for 100 periods: reduced, in full here, and in full by SciPy's `solve_ivp`."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from measure import Cost, Row, timed
from scipy.integrate import solve_ivp

import isophase as ip

SIZE, PERIODS, EPS = 200, 100, 0.005
SAMPLED = 4
"""The periods for which the full networks run. Their cost per period hardly changes."""


def _by_hand(network: Any) -> Callable[[float, Any], Any]:
    """The right-hand side as its user would write it, with each neuron's variables side by side."""
    p = type("Parameters", (), {**network.oscillators[0].parameters, **network.couplings[0].parameters})

    def rates(t: float, state: Any) -> Any:
        v, h, r, w = state.reshape(-1, 4).T

        def gate(half: float, slope: float) -> Any:
            return 1 / (1 + np.exp((half - v) / slope))

        currents = p.gl * (v - p.el) + p.gna * gate(-37, 7) ** 3 * h * (v - p.ena)
        currents += p.gk * (0.75 * (1 - h)) ** 4 * (v - p.ek) + p.gt * gate(-60, 6.2) ** 2 * r * (v - p.et)
        currents += EPS * (w.sum() - w) / SIZE * (v - p.esyn)
        columns = (
            (p.iapp - currents) / p.c,
            (gate(-41, -4) - h) * (0.128 * np.exp(-(v + 46) / 18) + 4 * gate(-23, 5)),
            (gate(-84, -4) - r) / (28 + np.exp(-(v + 25) / 10.5)),
            p.alpha * (1 - w) * gate(p.vt, p.sigmat) - p.beta * w,
        )
        return np.stack(columns, axis=1).ravel()

    return rates


def _full(network: Any, start: Any, end: float) -> tuple[Cost, Any]:
    """The cost of stepping up to `end`, without the setting up or the wait for each neuron's next spike."""
    marks = []

    def note(stage: str, fraction: float) -> None:
        if stage == "simulation" and fraction < 1:
            marks.append((fraction, time.perf_counter(), time.process_time()))

    cost, run = timed(lambda: network.simulate(EPS, start, end, samples=2, progress=note))
    share, wall, cpu = np.subtract(marks[-1], marks[0])
    return Cost(wall / share, cpu / share, cost.memory), run


def compare() -> Iterator[Row]:
    """The errors are against our full network after the sampled periods."""
    small = ip.load_study("example:thalamic").network
    network, start = small.with_weights(ip.all_to_all(SIZE, 1 / SIZE)), "random"
    period = ip.reduce(small, order=2).cycles[0].period
    ip.reduce(small, order=2).terms([0, 1, 2.5])
    samples = PERIODS // SAMPLED + 1
    mine, reduced = timed(
        lambda: ip.reduce(network, order=2).simulate(EPS, start, PERIODS * period, samples=samples)
    )
    part, full = _full(network, start, SAMPLED * period)
    whole, gaps = part.times(PERIODS / SAMPLED), np.diff(reduced.unwrapped[:2] - full.unwrapped, axis=0)
    ratio, note = whole.wall / mine.wall, f"from {SAMPLED} periods"
    title = f"{SIZE} thalamic neurons, {PERIODS} periods, order 2, from the study"
    yield Row(
        title, mine, np.abs(gaps).max(), "10 times as fast as in full", ratio >= 10, f"{ratio:.0f} times"
    )
    yield Row("the same in full", whole, note=note)
    first, last = np.stack([full.states[name] for name in small.oscillators[0].variables], axis=-1)
    options = {"method": "LSODA", "rtol": 1e-9, "atol": 1e-10, "lband": 3, "uband": 3, "t_eval": full.time}
    part, run = timed(lambda: solve_ivp(_by_hand(small), full.time, first.ravel(), **options))
    error = np.max(np.abs(run.y[:, -1].reshape(last.shape) - last) / np.ptp(first, axis=0))
    yield Row("the same in full by `solve_ivp`", part.times(PERIODS / SAMPLED), error, note=note)
