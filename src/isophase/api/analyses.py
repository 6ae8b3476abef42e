"""The questions that a network and its reductions answer alike."""

from collections.abc import Sequence
from typing import Any

from isophase.dynamics.results import Branch, LockedState, Trajectory
from isophase.progress import Progress, silent


class Analyses:
    """Locked states, branches and simulation, for a full network or a reduction of one."""

    def locked_state(
        self, eps: float, near: Any = "sync", *, tol: float | None = None, progress: Progress = silent
    ) -> LockedState:
        """The phase-locked state near "sync", "splay", given phases or another `LockedState`."""
        raise NotImplementedError

    def locked_states(
        self, eps: float, *, tol: float | None = None, progress: Progress = silent
    ) -> list[LockedState]:
        """All the locked states of a small network that a search finds, stable ones first."""
        raise NotImplementedError

    def sweep(
        self,
        span: Sequence[float],
        near: Any = "sync",
        *,
        parameter: str = "eps",
        eps: float | None = None,
        tol: float | None = None,
        progress: Progress = silent,
    ) -> Branch:
        """A locked state followed as `parameter` goes through `span`, with its bifurcations."""
        raise NotImplementedError

    def simulate(
        self,
        eps: float,
        start: Any,
        time: float,
        *,
        samples: int = 501,
        seed: int = 0,
        estimate: str | None = None,
        averaged: bool = True,
        tol: float | None = None,
        progress: Progress = silent,
    ) -> Trajectory:
        """The phases from `start` until `time`."""
        raise NotImplementedError
