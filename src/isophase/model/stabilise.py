"""Rewrites that keep values and high derivatives right where the written formula fails."""

from collections.abc import Mapping, Sequence

from isophase.model.overflow import prevent_overflow
from isophase.model.removable import remove_singularities
from isophase.numerics.expression import Expr


def stabilise(roots: Sequence[Expr], variables: Sequence[str], parameters: Mapping[str, float]) -> list[Expr]:
    """The same functions of `variables` and `parameters`, safe to evaluate and differentiate.

    Parameters stay symbols; their values only show which factors vanish together.
    """
    constants = {name: value for name, value in parameters.items() if name not in variables}
    return prevent_overflow(remove_singularities(roots, constants), constants)
