"""The Galerkin matrices of a large system, factorised sparsely.

A dense inverse takes (POINTS * n)^2 numbers for each interval: 26 MB at 180 variables.
"""

import numpy as np

from isophase.numerics.arrays import Array

MIN_VARIABLES = 40
MAX_DENSITY = 0.2


def is_sparse(matrix: Array) -> bool:
    """Whether A (n, n, points) is large and empty enough for sparse factors to pay."""
    return len(matrix) >= MIN_VARIABLES and bool(matrix.any(axis=2).mean() < MAX_DENSITY)


class SparseInverse:
    """Stands for the inverses of kron(`slope`, I) - width * A, one for each interval, in `@`."""

    def __init__(self, slope: Array, widths: Array, matrix: Array) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        n, points = len(matrix), len(slope)
        rows, columns = np.nonzero(matrix.any(axis=2))
        entries = matrix[rows, columns].reshape(len(rows), len(widths), points)
        places = tuple((x[:, None] + n * np.arange(points)).ravel() for x in (rows, columns))
        derivative = sparse.kron(slope, sparse.identity(n), format="csc")
        self._factors = []
        for k, width in enumerate(widths):
            local = sparse.csc_matrix((width * entries[:, k].ravel(), places), shape=derivative.shape)
            try:
                factor = splu(derivative - local, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
            except RuntimeError as error:
                raise np.linalg.LinAlgError(str(error)) from None
            self._factors.append(factor)

    def __matmul__(self, right: Array) -> Array:
        """From (intervals, size, columns), or (size, columns) for all alike, to the former."""
        right = np.broadcast_to(right, (len(self._factors), *right.shape[-2:]))
        result = np.empty(right.shape)
        for k, factor in enumerate(self._factors):
            result[k] = factor.solve(right[k])
        return result
