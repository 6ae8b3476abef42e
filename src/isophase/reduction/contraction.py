"""Sums of products of fields, and their means over a turn, as matrix products.

`entries` is a sparse tensor: pairs of (a component for each factor, a function of phase). Each
factor has Fourier axes of its own, and is the complex conjugate of itself at the opposite modes.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from isophase.numerics.arrays import Array
from isophase.numerics.threads import in_threads
from isophase.reduction.labelled import Vector, place

Entries = list[tuple[tuple[int, ...], Any]]
CHUNK = 250_000
"""Numbers in one slice of the left operand."""


def present(entries: Entries, factors: Sequence[Vector]) -> Entries:
    """The entries whose components exist, `factors` being the first of their indices."""
    return [x for x in entries if all(k in factor for k, factor in zip(x[0], factors, strict=False))]


def multiply(entries: Entries, factors: Sequence[Vector]) -> Vector:
    """Sum over the factors' components; entries have one more index, which is that of the result."""
    return {k: _summed(group, factors) for k, group in _by_last(present(entries, factors)).items()}


def _by_last(entries: Entries) -> dict[int, Entries]:
    groups = defaultdict(list)
    for indices, value in entries:
        groups[indices[-1]].append((indices[:-1], value))
    return groups


def _summed(entries: Entries, factors: Sequence[Vector]) -> Any:
    if not factors:
        return sum(value for _, value in entries)
    result = None
    for k, group in _by_last(entries).items():
        part = _summed(group, factors[:-1]) * factors[-1][k]
        result = part if result is None else np.add(result, part, out=result if result.dtype == complex else None)
    return result


def axes_of(factor: Vector) -> list[int]:
    """The edges that a factor depends on, in the order of its axes."""
    shape = next(iter(factor.values())).shape
    return [e for e in range(len(shape) - 2, -1, -1) if shape[-2 - e] > 1]


def mean(entries: Entries, factors: Sequence[Vector], weights: Array) -> Array:
    """The mean over phase of the sum over all components, with a last axis of length 1."""
    entries = present(entries, factors)
    if not entries:
        return np.zeros(1, complex)
    order = sorted(range(len(factors)), key=lambda k: len(axes_of(factors[k])))
    entries = [(tuple(indices[k] for k in order), value * weights) for indices, value in entries]
    *left, right = (factors[k] for k in order)
    rows = sorted((e for factor in left for e in axes_of(factor)), reverse=True)
    columns = axes_of(right)
    size = next(iter(right.values())).shape[-2 - columns[0]] if columns else 1
    flat = {k: np.ascontiguousarray(right[k], complex).reshape(-1, weights.size).T for k in _by_last(entries)}

    def block(part: Sequence[Vector]) -> Array:
        products = (x.reshape(-1, weights.size) @ flat[k] for k, x in multiply(entries, part).items())
        return np.reshape(sum(products), (-1, *[size] * (len(rows[1:]) + len(columns)), 1))

    if not rows:
        return place(block(left)[0], columns)
    step = max(1, CHUNK // (size ** (len(rows) - 1) * weights.size))
    slices = [slice(start, start + step) for start in range(size // 2, size, step)]
    half = np.concatenate(in_threads(lambda s: block([_sliced(x, rows[0], s) for x in left]), slices))
    return place(np.concatenate([np.flip(half[1:]).conj(), half]), rows + columns)


def _sliced(factor: Vector, edge: int, part: slice) -> Vector:
    if edge not in axes_of(factor):
        return factor
    return {k: x[(..., part, *[slice(None)] * (edge + 1))] for k, x in factor.items()}
