"""A small random network, on which coupling functions are checked against the pointwise terms."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from isophase.model.weights import Weights
from isophase.numerics.arrays import TWO_PI, Array
from isophase.reduction.method import Method
from isophase.reduction.pointwise import Pointwise
from isophase.reduction.sizes import NaturalSizes
from isophase.reduction.system import System
from isophase.reduction.terms import Evaluation
from isophase.reduction.tree_sum import TreeSum
from isophase.reduction.trees import Tree

PROBE_NODES = 3
CONFIGURATIONS = 3


class Probe:
    """Its weights include self-loops, which test each function where it is sharpest."""

    def __init__(self, method: Method, tol: float) -> None:
        self.method, self.tol, self.system = method, tol, _random_network(method.variables)
        self.sizes = NaturalSizes.of(self.system, method.cycles)
        self.eps = self.sizes.balanced_eps

    def errors(self, blocks: Sequence[tuple[Tree, Array]]) -> tuple[Array, Array]:
        """Root mean squares (2, orders) of the error in values and slopes, and of their size."""
        summed = TreeSum(self.system, blocks, np.zeros((2, self.method.order)), 1)
        found = np.array([summed.terms(phases, self.eps, direction) for phases, direction, _ in self._exact])
        exact = np.array([np.concatenate([x.values[..., None], x.slopes], axis=-1) for *_, x in self._exact])
        errors, sizes = (np.sqrt(np.mean(x**2, axis=(0, 2))).T for x in (found - exact, exact))
        return errors, sizes

    @cached_property
    def _exact(self) -> list[tuple[Array, Array, Evaluation]]:
        pointwise, random = Pointwise(self.method, self.tol / 10, self.system), np.random.default_rng(1)
        size = self.system.size
        places = [
            (TWO_PI * random.random(size), random.uniform(-1, 1, (size, 1))) for _ in range(CONFIGURATIONS)
        ]
        return [(phases, x, pointwise.evaluate(phases, self.eps, x)) for phases, x in places]


def _random_network(variables: System) -> System:
    """A small network of the same kinds and links, with random weights and offsets."""
    random, count = np.random.default_rng(0), PROBE_NODES - (len(variables.sides) > 1)
    sides = [
        replace(
            side,
            nodes=np.arange(count) + k * count,
            deltas=np.abs(side.deltas).max(axis=1, keepdims=True)
            * random.uniform(-1, 1, (len(side.offsets), count)),
        )
        for k, side in enumerate(variables.sides)
    ]
    links = [
        replace(link, weights=Weights(sparse.csr_array(random.uniform(-0.5, 1, (count, count)) * 2 / count)))
        for link in variables.links
    ]
    return System(tuple(sides), tuple(links), variables.omega)
