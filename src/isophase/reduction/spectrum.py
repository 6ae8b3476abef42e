"""How many Fourier modes a table needs. A table has modes -M ... M on every axis but the first."""

from collections.abc import Sequence

import numpy as np

from isophase.numerics.arrays import Array

BAND = 0.7
"""The outer band of modes starts at this share of M."""
SLOWEST_DECAY = 0.8
NEGLIGIBLE = 1e-2
"""Modes are dropped if they add up to less than this share of the tolerance."""


def modes_of(table: Array) -> int:
    """M."""
    return table.shape[-1] // 2 if table.ndim > 1 else 0


def cut(table: Array, modes: int) -> Array:
    """The table with no mode above `modes`."""
    excess = max(modes_of(table) - modes, 0)
    return table[(slice(None), *[slice(excess, n - excess) for n in table.shape[1:]])]


def _shells(table: Array) -> Array:
    """The largest |m| on any axis, for each entry."""
    shells = np.zeros((), np.int16)
    for n in table.shape[1:]:
        shells = np.maximum(shells[..., None], np.abs(np.arange(n, dtype=np.int16) - n // 2))
    return shells


def peak(table: Array) -> float:
    """The largest value of the functions on a grid of 2M + 1 points an axis."""
    if table.ndim == 1:
        return float(np.abs(table).max())
    axes = tuple(range(1, table.ndim))
    half = np.fft.ifftshift(table[..., modes_of(table) :], axes[:-1])
    return float(np.abs(np.fft.irfftn(half, table.shape[1:], axes, norm="forward")).max())


def tail(tables: Sequence[Array]) -> tuple[float, float]:
    """The largest value that the missing modes would add, and its decay from one band to the next."""
    modes = max(map(modes_of, tables))
    outer, inner = int(BAND * modes), int(BAND**2 * modes)
    last = max(peak(x * (_shells(x) > outer)) for x in tables)
    before = max(peak(x * (_shells(x) > inner)) for x in (cut(x, outer) for x in tables))
    decay = min(last / (before + 1e-300), SLOWEST_DECAY)
    return last * decay / (1 - decay), decay


def next_modes(modes: int, excess: float, decay: float) -> int:
    """The M to try next, when the tail is `excess` times too large. Assumes exponential decay."""
    rate = -np.log(max(decay, 1e-3)) / ((1 - BAND) * BAND * modes)
    return int(np.clip(modes + 1.3 * np.log(excess) / rate, 1.25 * modes + 1, 2 * modes))


def needed_modes(tables: Sequence[Array], tolerance: float) -> int:
    """The least M beyond which the modes are negligible, even all in phase and differentiated."""
    modes = max(map(modes_of, tables))
    mass = sum(np.bincount(_shells(x).ravel(), np.abs(x).max(axis=0).ravel(), modes + 1) for x in tables)
    beyond = np.cumsum((mass * np.arange(modes + 1))[::-1])[::-1]
    return max(int(np.sum(beyond > NEGLIGIBLE * tolerance)) - 1, 1)
