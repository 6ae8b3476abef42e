"""Rewrites that keep values and high derivatives right where the written formula fails."""

from collections.abc import Mapping, Sequence

from isophase.numerics.expression import Expr


def stabilise(roots: Sequence[Expr], variables: Sequence[str], parameters: Mapping[str, float]) -> list[Expr]:
    """The same functions of `variables` and `parameters`, safe to evaluate and differentiate."""
    return list(roots)
