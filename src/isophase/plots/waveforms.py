"""A cycle and its phase response."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from isophase.cycle.limit_cycle import Cycle
from isophase.errors import InputError, suggest
from isophase.numerics.arrays import TWO_PI, Array
from isophase.plots.style import PALETTE, axes, colour, legend, pi_ticks, plain, require

EVEN_POINTS, MESH_POINTS = 361, 600
STILL = 1e-9
"""A variable whose range is below this share of its size is drawn flat."""


def cycle(cycle: Cycle, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
    """One variable over a period, or the first six, each scaled to its range."""

    def scaled(values: Array) -> tuple[Array, str]:
        low, high = values.min(), values.max()
        moving = high - low > STILL * np.abs(values).max()
        return (values - low) / (high - low) if moving else 0 * values, f"{low:.3g} to {high:.3g}"

    require(cycle, Cycle, "cycle")
    ax = _draw(axes(ax), cycle, cycle.state, variable, scaled)
    ax.set_ylabel("share of the range" if variable is None else plain(variable))
    return ax


def phase_response(cycle: Cycle, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The phase gained per unit of one variable, or of the first six, each scaled to its peak."""

    def scaled(values: Array) -> tuple[Array, str]:
        peak = np.abs(values).max()
        # What a variable's whole range does to the phase tells a response from rounding.
        if peak * np.abs(cycle._orbit.scale).max() < STILL:
            return 0 * values, "none"
        return values / peak, f"peak {peak:.3g}"

    require(cycle, Cycle, "cycle")
    ax = _draw(axes(ax), cycle, cycle.phase_response, variable, scaled)
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set_ylabel("response / its peak" if variable is None else f"radians per unit of {plain(variable)}")
    return ax


def _draw(
    ax: Axes,
    cycle: Cycle,
    curve: Callable[[Array], Array],
    variable: str | None,
    scaled: Callable[[Array], tuple[Array, str]],
) -> Axes:
    if variable is not None and variable not in cycle.variables:
        raise InputError(f"variable: there is no '{variable}'. {suggest(str(variable), cycle.variables)}")
    mesh = cycle._states.mesh.points % TWO_PI
    phases = np.union1d(np.linspace(0, TWO_PI, EVEN_POINTS), mesh[:: 1 + len(mesh) // MESH_POINTS])
    rows = dict(zip(cycle.variables, curve(phases), strict=True))
    if variable is not None:
        ax.plot(phases, rows[variable], color=colour(len(ax.lines)))
    else:
        for k, name in enumerate(cycle.variables[: len(PALETTE)]):
            values, scale = scaled(rows[name])
            ax.plot(phases, values, color=colour(k), label=plain(f"{name}: {scale}"))
        legend(ax, 2)
    ax.set(xlabel="phase φ", xlim=(0, TWO_PI))
    pi_ticks(ax.xaxis)
    return ax
