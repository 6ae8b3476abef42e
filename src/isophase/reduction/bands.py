"""Coupling functions as a core of low modes, with an arm of high modes along each edge.

A spiking cell needs hundreds of modes, but on one edge at a time: terms with high modes on two
edges are negligible. So each link is split into a low and a high band, as if it were two links,
and only trees with at most one high edge are computed. That takes M m^(k-1) numbers, not M^k.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from isophase.numerics.arrays import Array
from isophase.reduction import spectrum
from isophase.reduction.labelled import Labelled
from isophase.reduction.trees import Tree


@dataclass(frozen=True)
class Bands:
    """The highest mode of the `low` and the `high` band. Link k + `links` is link k's high band."""

    low: int
    high: int
    links: int

    @property
    def modes(self) -> list[int]:
        """The highest mode of each split link."""
        return [self.low] * self.links + [self.high] * self.links

    def variants(self, tree: Tree) -> list[Tree]:
        """The tree, then its distinct forms with one high edge."""
        return [tree, *sorted(set(self._raised(tree)))]

    def _raised(self, tree: Tree) -> Iterator[Tree]:
        for k, (link, child) in enumerate(tree.branches):
            others = tree.branches[:k] + tree.branches[k + 1 :]
            for branch in [(link + self.links, child), *((link, x) for x in self._raised(child))]:
                yield tree._replace(branches=tuple(sorted((*others, branch))))

    def arm(self, variant: Tree) -> int | None:
        """The axis of the table that has the high modes, if any."""
        return next((k + 1 for k, (_, link) in enumerate(variant.parents()) if link >= self.links), None)

    def energies(self, tables: Mapping[Tree, Array], weights: Mapping[Tree, Array]) -> tuple[Array, Array]:
        """By mode: the mean square along the low axes of the arms, and along their high axes."""
        low, high = np.zeros(self.low + 1), np.zeros(self.high + 1)
        for variant, table in tables.items():
            if (arm := self.arm(variant)) is not None:
                table = table * spectrum.along(weights[variant], 0, table)
                high += spectrum.energies(table, arm)
                upper = table * spectrum.along(
                    1 - spectrum.window(spectrum.numbers(table, arm), self.low), arm, table
                )
                low += sum(spectrum.energies(upper, k) for k in range(1, table.ndim) if k != arm)
        return low, high

    def faded(self, variant: Tree, table: Array) -> Array:
        """The table times its bands' windows, with its axes in the order of the plain tree's edges."""
        for axis in range(1, table.ndim):
            modes = spectrum.numbers(table, axis)
            weight = spectrum.window(modes, self.low)
            if axis == self.arm(variant):
                weight = spectrum.window(modes, self.high) - weight
            table = table * spectrum.along(weight, axis, table)
        edges = self._plain(Labelled.of(variant)).canonical()[1]
        return table.transpose(0, *(len(edges) - e for e in edges))

    def _plain(self, tree: Labelled) -> Labelled:
        return tree._replace(
            branches=tuple((e, x % self.links, self._plain(child)) for e, x, child in tree.branches)
        )


def trimmed(block: Array, weights: Array, negligible: float) -> Array | None:
    """The block without the outer modes that are negligible, `weights` being its outputs' sizes."""
    weighed = block * spectrum.along(weights, 0, block)
    if np.linalg.norm(weighed) <= negligible:
        return None
    needed = [spectrum.needed_modes(spectrum.energies(weighed, k), negligible) for k in range(1, block.ndim)]
    return np.ascontiguousarray(spectrum.cut(block, needed))
