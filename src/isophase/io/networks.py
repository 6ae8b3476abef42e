"""Weights from the files that networks come in."""

from __future__ import annotations

from dataclasses import dataclass

from isophase.model.weights import Weights


@dataclass(frozen=True)
class Graph:
    """Weights, and the names of the nodes if their file has any."""

    weights: Weights
    labels: tuple[str, ...] = ()

    def normalised(self, rule: str | None) -> Graph:
        return self

    def ordered_as(self, other: Graph) -> Graph:
        return self


def read_graph(*args, **kwargs):
    raise NotImplementedError


read_node_values = read_graph
