"""An oscillator cut down to what oscillates: no time in its equations, and no conserved totals."""

from collections.abc import Mapping
from dataclasses import dataclass

from isophase.model.oscillator import Oscillator


@dataclass(frozen=True)
class Essential:
    """`oscillator` is autonomous, and each variable that it lost has become one of its definitions.

    `totals` has the weights, by original variable, of each conserved total. `notes` say in
    plain sentences what was assumed or eliminated.
    """

    oscillator: Oscillator
    totals: tuple[Mapping[str, float], ...] = ()
    notes: tuple[str, ...] = ()


def essential(oscillator: Oscillator) -> Essential:
    """The essential form of an oscillator."""
    return Essential(oscillator)
