"""The sections on the dynamics: locked states, their branch, trajectories and errors."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from isophase import plots
from isophase.dynamics.results import Branch, LockedState
from isophase.plots import portraits, style
from isophase.plots.style import FULL
from isophase.report import survey
from isophase.report.agreement import AGREEMENT
from isophase.report.answer import SHOWN_PHASES, verdict
from isophase.report.blocks import SQUARE, Block, Picture, Slider, Table, Text, complex_text, drawn
from isophase.report.journal import SkippedError
from isophase.report.states import has_field
from isophase.report.survey import Survey, label_of

FRAMES = 12
PLANE = (0.15, 0.11, 0.81, 0.78)
"""The phase plane's place in its figure, the same in every frame."""
MOST_STATES, MOST_LINES, RASTER_PERIODS = 30, 6, 15


def _missing(found: Survey, *steps: str) -> Iterator[Block]:
    for step in steps:
        if step in found.journal.omitted:
            yield Text(f"Left out ({step}): {found.journal.omitted[step]}", "notice")


def stability(found: Survey) -> Iterator[Block]:
    """The followed state's exponents and bifurcations, at each order and in the full network."""
    if found.branches:
        caption = (
            "The state is stable below zero. Diamonds are bifurcations, and lines are dotted beyond the "
            "reach of their series."
        )
        yield Picture(drawn(partial(_exponents, found)), caption)
    if found.errors:
        caption = (
            "The larger relative error of the period and the leading exponent, against the full network."
        )
        caption += f" The shading is where {found.label} is within {AGREEMENT:.0%}." * bool(found.agreement)
        yield Picture(drawn(partial(_discrepancies, found)), caption)
    if found.branches:
        rows = [row for label, x in found.branches.items() for row in _bifurcations(label, x)]
        yield Table(["Model", "Bifurcation", "at ε", "Stability", "Series"], rows)
    yield from _missing(
        found, *(f"order {k + 1}" for k in range(found.source.order)), FULL, survey.COMPARISON
    )


def _exponents(found: Survey, ax: Axes) -> None:
    plots.exponents(found.branches, ax=ax)
    if min(found.asked.span) <= found.asked.eps <= max(found.asked.span):
        ax.axvline(found.asked.eps, color=style.FAINT, linewidth=0.8, linestyle=":", zorder=0)


def _discrepancies(found: Survey, ax: Axes) -> None:
    for label, errors, colour in style.labelled(found.errors, np.ndarray, "errors"):
        ax.semilogy(found.compared, np.clip(100 * errors, 1e-4, None), ".-", color=colour, label=label)
    ax.axhline(100 * AGREEMENT, color=style.INK, linewidth=0.8, linestyle="--")
    for low, high in found.agreement or ():
        ax.axvspan(low, high, color="0.93", zorder=0)
    ax.set(xlabel="coupling strength ε", ylabel="error", ylim=(0.01, 1000))
    ax.set_yticks([0.01, 0.1, 1, 100 * AGREEMENT, 100, 1000])
    ax.yaxis.set_major_formatter("{x:g}%")
    ax.minorticks_off()
    ax.locator_params(axis="x", nbins=6)
    style.legend(ax)


def _bifurcations(label: str, branch: Branch) -> list[list[str]]:
    rows = [
        [label, x.kind, f"{x.eps:.6g}", "changes" if x.changes_stability else "stays", _reach(x.state)]
        for x in branch.bifurcations
    ]
    return rows or [[label, "none", "", "", ""]]


def _reach(state: LockedState) -> str:
    return "" if state.decay is None else "beyond its reach" if state.decay >= 1 else "within its reach"


def locked_states(found: Survey) -> Iterator[Block]:
    """The states at the report's eps, and for two or three nodes the picture that holds them all."""
    yield from _missing(found, survey.STATES)
    if found.families:
        rows = [_state_row(*x) for x in found.families[:MOST_STATES]]
        yield Text(
            f"At ε = {found.asked.eps:g}. States that differ only by a relabelling of nodes are listed once."
        )
        yield Table(["State", "Stability", "Phases", "Period", "Leading exponent", "Copies"], rows)
        if len(found.families) > MOST_STATES:
            yield Text(f"{len(found.families) - MOST_STATES} more are not listed.")
    elif found.families is not None:
        yield Text(f"None was found at ε = {found.asked.eps:g}.")
    if found.source.network.size in (2, 3):
        yield from _portrait(found)


def _state_row(state: LockedState, copies: int) -> list[str]:
    phases = ", ".join(f"{x:.4g}" for x in state.phases[:SHOWN_PHASES])
    if len(state.phases) > SHOWN_PHASES:
        phases = f"order parameter {abs(np.exp(1j * state.phases).mean()):.4f}"
    leading = complex_text(state.exponents[0]) if len(state.exponents) else "none"
    return [state.name, verdict(state), phases, f"{state.period:.7g}", leading, str(copies)]


def _portrait(found: Survey) -> Iterator[Block]:
    sketch = found.sketch
    if not has_field(found.source):
        yield Text("With the method isostable the phases alone do not fix the flow, so it has no portrait.")
        if found.source.network.size == 2 and found.branches:
            caption = "The followed state: filled dots are stable, and hollow ones are not."
            yield Picture(drawn(lambda ax: portraits.branch_dots(ax, found.branches)), caption)
    elif sketch is None:
        raise SkippedError("the portrait needs the coupling functions.")
    elif sketch.network.size == 2:
        full = {FULL: found.branches[FULL]} if FULL in found.branches else None
        caption = f"Every locked state at {label_of(sketch)}." + " Filled dots are stable." * bool(full)
        yield Picture(drawn(partial(plots.locking, sketch, found.asked.span, branches=full)), caption)
    else:
        yield _slider(found)


def _slider(found: Survey) -> Slider:
    assert found.sketch is not None
    eps, even = found.asked.eps, np.linspace(*found.asked.span, FRAMES + 1)
    gap = abs(even[1] - even[0]) / 4
    strengths = sorted([eps, *(x for x in even if min(abs(x), abs(x - eps)) > gap)])
    frames = [
        (f"{x:.4g}", drawn(partial(plots.phase_plane, found.sketch, x), SQUARE, PLANE)) for x in strengths
    ]
    caption = (
        f"The phase plane at {label_of(found.sketch)}, with its nullclines. Filled dots are stable "
        "states, and hollow ones unstable. Detail finer than about 0.03 radians is not resolved."
    )
    return Slider(frames, strengths.index(eps), caption)


def trajectories(found: Survey) -> Iterator[Block]:
    """The reduction beside the full network, from the same phases."""
    runs, size, asked = found.runs, found.source.network.size, found.asked
    origin = (
        f"the phases {', '.join(f'{x:.3g}' for x in asked.start)}"
        if size <= SHOWN_PHASES
        else "the same phases"
    )
    if runs:
        yield Text(f"At ε = {asked.eps:g}, from {origin}.")
    if runs and 1 < size <= MOST_LINES:
        yield Picture(drawn(partial(plots.phase_differences, runs)), "Each node's phase less the first's.")
    if runs and size == 3:
        yield Picture(drawn(partial(_in_plane, found)), "The same runs in the plane, from the square.")
    if runs and size > 3:
        captions = (
            "Coherence: 1 is synchrony.",
            "The second harmonic: 1 is synchrony or two opposite clusters.",
        )
        for harmonic, caption in enumerate(captions[: 1 if size <= MOST_LINES else 2], 1):
            yield Picture(drawn(partial(plots.order_parameter, runs, harmonic=harmonic)), caption)
    for label in runs if size > 3 or size == 1 else ():
        yield Picture(drawn(partial(_raster, found, label)), f"When each node passes phase 0: {label}.")
    yield from _missing(found, survey.REDUCED_RUN, survey.FULL_RUN)


def _in_plane(found: Survey, ax: Axes) -> None:
    portraits.paths(ax, found.runs)
    style.legend(ax)


def _raster(found: Survey, label: str, ax: Axes) -> None:
    plots.raster(found.runs[label], ax=ax)
    ax.set_xlim(0, min(found.runs[label].time[-1], RASTER_PERIODS * found.source.cycles[0].period))


def errors(found: Survey) -> Iterator[Block]:
    """The numerical error of each order, and apart from it the error of cutting the series."""
    yield from _missing(found, survey.TERMS)
    if terms := found.terms:
        accuracy = found.sketch._coefficients.accuracy if found.sketch else []
        rows = [
            [
                str(k + 1),
                f"{np.abs(x).max():.3g}",
                f"{error:.1e}",
                f"{accuracy[k]:.1e}" if k < len(accuracy) else "",
            ]
            for k, (x, error) in enumerate(zip(terms.values, terms.errors, strict=True))
        ]
        yield Text(f"The terms at the starting phases and ε = {terms.eps:g}, in radians per unit time.")
        yield Table(
            ["Order", "Largest term", "Its numerical error", "Relative error of the functions drawn"], rows
        )
        reach = f" At these phases the series converges up to about |ε| = {terms.radius:.2g}." * bool(
            0 < terms.radius < np.inf
        )
        yield Text(f"The orders left out would add about {terms.truncation:.1e}.{reach}")
    rows = [
        [
            label,
            *(f"{max(x.errors[key] for x in branch.states if x.eps):.1e}" for key in ("period", "exponents")),
        ]
        for label, branch in found.branches.items()
        if any(x.eps for x in branch.states)
    ]
    if rows:
        yield Table(["Followed state", "Numerical error of the period, at most", "Of the exponents"], rows)
    for cycle in found.source.cycles:
        parts = ", ".join(f"{key.replace('_', ' ')} {x:.0e}" for key, x in cycle.errors.items())
        yield Text(f"Relative errors of the cycle {cycle.oscillator.name}".strip() + f": {parts}.")
