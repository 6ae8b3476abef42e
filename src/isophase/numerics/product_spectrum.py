"""Eigenvalues of a long product of matrices, without forming it.

The product would lose every eigenvalue below about 1e-13 of the largest. Orthogonal iteration
around the cycle splits the spectrum into groups of like size instead, and each group's own small
product is safe to form.
"""

from itertools import pairwise

import numpy as np

from isophase.errors import ComputationError
from isophase.numerics.arrays import Array

SPLIT_TOLERANCE = 1e-11
MAX_GROUP_SPREAD = 12.0
"""The natural logarithm of the largest ratio of sizes within one group."""
MAX_MERGED_CONDITION = 1e5
MAX_SWEEPS = 200


def log_eigenvalues(maps: Array) -> Array:
    """Complex logarithms of the eigenvalues of maps[-1] @ ... @ maps[0], largest real part first."""
    maps = _merged(maps)
    n = maps.shape[1]
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
    triangles = np.empty_like(maps)
    for _ in range(MAX_SWEEPS):
        start = basis
        for k, step in enumerate(maps):
            basis, triangles[k] = np.linalg.qr(step @ basis)
        turn = start.T @ basis
        cuts = [0, *(k for k in range(1, n) if np.abs(turn[k:, :k]).max() < SPLIT_TOLERANCE), n]
        sizes = np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2)) + 1e-300).sum(axis=0)
        if all(np.ptp(sizes[a:b]) < MAX_GROUP_SPREAD for a, b in pairwise(cuts)):
            groups = [_group(triangles[:, a:b, a:b], turn[a:b, a:b]) for a, b in pairwise(cuts)]
            logs = np.concatenate(groups)
            return logs[np.lexsort((-logs.imag, -logs.real))]
    raise ComputationError("the iteration for the Floquet exponents did not converge")


def _merged(maps: Array) -> Array:
    """Multiply neighbours while their product stays well conditioned."""
    while len(maps) > 1:
        pairs = len(maps) // 2
        first, second = maps[0 : 2 * pairs : 2], maps[1 : 2 * pairs : 2]
        products = second @ first
        singular = np.linalg.svd(products, compute_uv=False)
        safe = (singular[:, 0] < MAX_MERGED_CONDITION * singular[:, -1]) & (
            np.abs(np.log(singular[:, 0] + 1e-300)) < 100
        )
        if safe.sum() <= pairs // 8:
            break
        maps, keep = maps.copy(), np.ones(len(maps), dtype=bool)
        maps[2 * np.flatnonzero(safe)] = products[safe]
        keep[2 * np.flatnonzero(safe) + 1] = False
        maps = maps[keep]
    return maps


def _group(triangles: Array, turn: Array) -> Array:
    logarithm = 0.0
    while len(triangles) > 1:
        pairs = len(triangles) // 2
        products = triangles[1 : 2 * pairs : 2] @ triangles[0 : 2 * pairs : 2]
        sizes = np.abs(products).max(axis=(1, 2), keepdims=True) + 1e-300
        logarithm += np.log(sizes).sum()
        triangles = np.concatenate([products / sizes, triangles[2 * pairs :]])
    return logarithm + np.log(np.linalg.eigvals(turn @ triangles[0]).astype(complex) + 1e-300)
