"""The refusal of switches, across which a series in eps does not exist."""

from collections.abc import Sequence

from isophase.cycle.limit_cycle import Cycle
from isophase.reduction.system import System


def require_smooth(variables: System, cycles: Sequence[Cycle], order: int) -> None:
    """Refuse equations or couplings that switch on the cycle, naming the expression."""
