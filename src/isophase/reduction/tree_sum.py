"""The network's terms from its coupling functions, in time linear in the edges.

Each tree is summed over all labellings by passing Fourier modes up its edges: one product with
the weight matrix per edge, and no loop over pairs or triples. Arrays are (nodes, 1 + directions,
...), the second axis holding a value and its derivatives.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod

import numpy as np

from isophase import limits
from isophase.numerics.arrays import Array
from isophase.reduction.bands import Block
from isophase.reduction.system import System
from isophase.reduction.terms import SAMPLED_DIRECTIONS, SLOPE_ERROR, Evaluation, magnitudes
from isophase.reduction.trees import AMPLITUDE, Tree

CHUNK = 4_000_000
"""Numbers in the largest array of one batch of directions."""


class TreeSum:
    """`accuracy` has each order's relative root mean square error."""

    def __init__(self, system: System, blocks: Sequence[Block], accuracy: Array, outputs: int) -> None:
        self.system, self.blocks, self.accuracy, self.outputs = system, blocks, accuracy, outputs
        self._trees = [(tree, tree.order - 1, tree.edges, _folded(x)) for tree, x, _ in blocks]
        self._modes = max((n // 2 for _, x, _ in blocks for n in x.shape[1:]), default=0)
        self._width = system.size * max([2 * self._modes + 1, *(x.size // x.shape[-1] for _, x, _ in blocks)])
        limits.require_memory(
            80.0 * self._width,
            what=f"Summing the coupling functions over {system.size:,} nodes",
            remedy="Lower the order, or loosen function_tol.",
        )

    def derivatives(self, state: Array, eps: float, directions: Array) -> Array:
        """The terms (orders, dimension, 1 + directions), without the cost of estimating their errors."""
        step = max(1, CHUNK // self._width)
        first, *others = (
            self.terms(state, eps, directions[:, k : k + step])
            for k in range(0, directions.shape[1] or 1, step)
        )
        return np.concatenate([first, *(x[..., 1:] for x in others)], axis=-1) if others else first

    def evaluate(self, state: Array, eps: float, directions: Array) -> Evaluation:
        """The terms and their derivatives. Errors are larger where the functions are sharp."""
        found = self.derivatives(state, eps, directions)
        psi, (*_, edges, degrees) = np.abs(state[self.system.size :]).max(initial=0.0), self._powers.shape
        typical = np.sqrt(self._powers) @ psi ** np.arange(degrees) @ abs(eps) ** np.arange(edges)
        if directions.shape[1] > SAMPLED_DIRECTIONS:
            directions = directions @ np.random.default_rng(0).choice([-1.0, 1.0], (directions.shape[1], 2))
        fringe = self._fringe.derivatives(state, eps, directions)[:, : self.system.size]
        errors = magnitudes(fringe[..., 0], fringe[..., 1:]) + np.outer(
            [1, SLOPE_ERROR], self.accuracy * typical
        )
        sizes = np.maximum(
            magnitudes(found[:, : self.system.size, 0], found[:, : self.system.size, 1:]), typical
        )
        return Evaluation(found[..., 0], found[..., 1:], errors, sizes)

    @cached_property
    def _fringe(self) -> "TreeSum":
        return TreeSum(self.system, [x.fringe() for x in self.blocks if x.fades], self.accuracy, self.outputs)

    def terms(
        self, state: Array, eps: float, directions: Array, keep: Callable[[Tree], bool] | None = None
    ) -> Array:
        """The terms (orders, dimension, 1 + directions), of all trees or of those to `keep`."""
        size, count = self.system.size, 1 + directions.shape[1]
        messages = _Messages(self.system, np.column_stack([state, directions]), self._modes)
        sums = [np.zeros((len(self.accuracy), len(x.nodes), count, self.outputs)) for x in self.system.sides]
        for tree, order, edges, table in self._trees:
            if keep is None or keep(tree):
                sums[tree.kind][order] += eps**edges * messages.contract(tree, table).real
        result = np.empty((len(self.accuracy), self.outputs, size, count))
        for side, found in zip(self.system.sides, sums, strict=True):
            result[:, :, side.nodes if len(sums) > 1 else slice(None)] = found.transpose(0, 3, 1, 2)
        return result.reshape(len(result), -1, count)

    @cached_property
    def _powers(self) -> Array:
        """The mean square of the phase's terms: (orders, powers of eps, powers of psi)."""
        orders, degrees = len(self.accuracy), 1 + max((x.tree.degree for x in self.blocks), default=0)
        powers = np.zeros((orders, orders + 1, degrees))
        for tree, table, _ in self.blocks:
            factor = prod(self.system.links[link].weights.strength for _, link in tree.parents())
            for node in tree.nodes():
                offsets = np.abs(self.system.sides[node.kind].deltas).max(axis=1)
                factor *= prod(offsets[x] for x in node.marks if x != AMPLITUDE)
            powers[tree.order - 1, tree.edges, tree.degree] += (factor * np.linalg.norm(table[0])) ** 2
        return powers


def _folded(table: Array) -> Array:
    """The table with the first edge's negative modes folded onto the others; take real parts."""
    if table.ndim == 1:
        return table
    half = 2 * table[:, table.shape[1] // 2 :]
    half[:, 0] /= 2
    return half


def _times(a: Array, b: Array, product: Callable[[Array, Array], Array] = np.multiply) -> Array:
    """The product rule."""
    result = product(a[:, :1], b)
    if a.shape[1] > 1:
        result[:, 1:] += product(a[:, 1:], b[:, :1])
    return result


def _dot(a: Array, b: Array) -> Array:
    """(nodes, d, rest, modes) with (nodes, d, modes), over the modes."""
    return np.einsum("...rm,...m->...r", a, b)


class _Messages:
    """One state's waves exp(i m phi), and what each branch sends to its parent."""

    def __init__(self, system: System, state: Array, modes: int) -> None:
        self.system, self.modes = system, modes
        whole = len(system.sides) == 1
        self.amplitudes = [
            state[system.size :][x.nodes] if len(state) > system.size else None for x in system.sides
        ]
        self.waves = [_waves(state[: system.size] if whole else state[x.nodes], modes) for x in system.sides]
        self._sent: dict[tuple[int, Tree, tuple[int, ...]], Array] = {}

    def _wave(self, kind: int, count: int, folded: bool) -> Array:
        first = self.modes if folded else self.modes - count // 2
        return self.waves[kind][..., first : first + count]

    def _marked(self, tree: Tree, values: Array) -> Array:
        for mark in tree.marks:
            if mark == AMPLITUDE:
                psi = self.amplitudes[tree.kind]
                assert psi is not None
                values = _times(psi.reshape(psi.shape + (1,) * (values.ndim - 2)), values)
            else:
                values = values * self.system.sides[tree.kind].deltas[mark].reshape(
                    -1, *[1] * (values.ndim - 1)
                )
        return values

    def _across(self, index: int, values: Array, count: int, folded: bool) -> Array:
        """sum_j a_ij exp(i m (phi_j - phi_i)) values_j, for values (senders, d, rest, modes or 1)."""
        link = self.system.links[index]
        sent = link.weights @ _times(self._wave(link.sender, count, folded)[:, :, None], values)
        return _times(self._wave(link.receiver, count, folded).conj()[:, :, None], sent)

    def _unit(self, tree: Tree) -> Array:
        unit = np.zeros((*self.waves[tree.kind].shape[:2], 1))
        unit[:, 0] = 1
        return unit

    def message(self, link: int, child: Tree, shape: tuple[int, ...], folded: bool) -> Array:
        """What a branch sends, for every mode of its edges: (nodes, d, modes flattened)."""
        key = link, child, (folded, *shape)
        if key not in self._sent:
            values, start = self._marked(child, self._unit(child)), 1
            for inner, grandchild in child.branches:
                stop = start + 1 + grandchild.edges
                other = self.message(inner, grandchild, shape[start:stop], False)
                values = _times(values[..., None], other[:, :, None]).reshape(*values.shape[:2], -1)
                start = stop
            sent = self._across(link, values[..., None], shape[0], folded)
            self._sent[key] = sent.swapaxes(2, 3).reshape(*sent.shape[:2], -1)
        return self._sent[key]

    def contract(self, tree: Tree, table: Array, folded: bool = True) -> Array:
        """Sum a table (rest, the tree's modes...) over all labellings: (nodes, d, rest).

        The last branch is the deepest, and carries the table down to where it is cheapest to use.
        """
        if not tree.branches:
            return self._marked(tree, self._unit(tree) * table)
        link, child = tree.branches[-1]
        stop = table.ndim - 1 - child.edges
        count, first = table.shape[stop], folded and stop == 1
        if child.branches:
            inner = self.contract(child, table.reshape(-1, *table.shape[stop + 1 :]), False)
            values = self._across(link, inner.reshape(*inner.shape[:2], -1, count), count, first).sum(axis=-1)
        else:
            sent = self.message(link, child, (count,), first)
            values = (sent.reshape(-1, count) @ table.reshape(-1, count).T).reshape(*sent.shape[:2], -1)
        for link, child in tree.branches[-2::-1]:
            start = stop - 1 - child.edges
            sent = self.message(link, child, table.shape[start:stop], folded and start == 1)
            values, stop = _times(values.reshape(*values.shape[:2], -1, sent.shape[-1]), sent, _dot), start
        return self._marked(tree, values)


def _waves(phases: Array, modes: int) -> Array:
    """exp(i m phi) for m = -modes ... modes, from phases (nodes, d) with their derivatives."""
    waves = np.empty((*phases.shape, 2 * modes + 1), complex)
    waves[:, 0, modes] = 1
    turn = np.broadcast_to(np.exp(1j * phases[:, :1]), (len(phases), modes))
    waves[:, 0, modes + 1 :] = np.cumprod(turn, axis=1)
    waves[:, 0, :modes] = waves[:, 0, :modes:-1].conj()
    if phases.shape[1] > 1:
        waves[:, 1:] = 1j * np.arange(-modes, modes + 1) * phases[:, 1:, None] * waves[:, :1]
    return waves
