"""The locked states that a report lists, one for each family of relabellings."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from isophase.api.reduction import Reduction
from isophase.dynamics import search
from isophase.dynamics.patterns import distance, splay, symmetries
from isophase.dynamics.results import LockedState
from isophase.errors import AccuracyWarning, ComputationError, warn
from isophase.numerics.arrays import Array
from isophase.plots.field import field_at
from isophase.progress import Progress

SAME = 2e-3
"""Radians within which two states are listed as one."""
SAME_SEED = 0.02


class Family(NamedTuple):
    """A state, and how many distinct states its relabellings make."""

    state: LockedState
    copies: int


def has_field(source: Reduction) -> bool:
    """Whether the whole of the dynamics fits in a picture."""
    return source.network.size in (2, 3) and source.method != "isostable"


def families(
    source: Reduction, sketch: Reduction | None, eps: float, near: Any, progress: Progress
) -> list[Family]:
    """The states at `eps`, stable ones first: all that are found, or of a large network a likely few."""
    size = source.network.size
    if size > search.MAX_NODES:
        return _distinct(
            _solved(source, eps, ["sync" if near is None else near], progress), np.arange(size)[None]
        )
    orders = symmetries(source.network)
    if sketch is None or not has_field(source):
        return _distinct(source.locked_states(eps, progress=progress), orders)
    # The picture's zeros are far cheaper starts than the search's, and cover the plane as well.
    seeds = [np.append(0.0, x) for x in field_at(sketch, eps).zeros()[0].T]
    if not source._variables.heterogeneous and len(orders) > 1:
        seeds = [np.zeros(size), splay(size), *seeds]
    unlike: list[Array] = []
    for seed in seeds:
        if all(distance(seed[orders], x).min() > SAME_SEED for x in unlike):
            unlike.append(seed)
    return _distinct(_solved(source, eps, unlike, progress), orders)


def _solved(source: Reduction, eps: float, seeds: list[Any], progress: Progress) -> list[LockedState]:
    found = []
    for k, seed in enumerate(seeds):
        progress("locked states", k / len(seeds))
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                found.append(source.locked_state(eps, seed))
        except ComputationError:
            continue
        # A start that leads to another state is part of searching, so only accuracy is warned of.
        for entry in (x for x in caught if x.category is AccuracyWarning):
            warn(f"for the {found[-1].name} state, {entry.message}", AccuracyWarning)
    return found


def _distinct(states: list[LockedState], orders: Array) -> list[Family]:
    found: list[Family] = []
    for state in sorted(states, key=lambda x: (not x.stable, not x.neutral)):
        images = state.phases[orders]
        if all(distance(images, x.state.phases).min() > SAME for x in found):
            found.append(Family(state, len(orders) // int(np.sum(distance(images, state.phases) < SAME))))
    return found
