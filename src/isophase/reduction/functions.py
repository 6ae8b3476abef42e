"""Coupling functions as objects: callable, differentiable, and readable."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isophase.errors import InputError
from isophase.model.coupling import OWN
from isophase.model.network import NetworkModel
from isophase.numerics.arrays import Array
from isophase.reduction.system import RATE, System
from isophase.reduction.tabulation import TreeTables
from isophase.reduction.trees import AMPLITUDE, Tree

NODE_NAMES = "ijlmnpqrs"
SHAPES = {
    (): "node",
    (0,): "pair",
    (0, 0): "fork",
    (0, 1): "chain",
    (0, 0, 0): "star",
    (0, 0, 2): "hook",
    (0, 1, 1): "y",
    (0, 1, 2): "path",
}
CHUNK = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class CouplingFunction:
    """One rooted tree's function H of the phase differences along its edges.

    Node 0 is the root. Edge k runs from node k + 1 to node `parents[k]`, and its argument is the
    child's phase minus the parent's. The root's `output` ("phase" or "isostable") gains, summed
    over all labellings of the other nodes,

        eps^edges * (the weight of each edge) * (each of `factors`) * H(differences)

    `factors` are (node, name) pairs: that node's offset in a parameter, or "psi". `couplings` names
    each edge's coupling and `kinds` each node's oscillator. `coefficients` has an axis of modes
    -M ... M for each edge, and `error` is relative to the largest function of this order.
    """

    name: str
    order: int
    output: str
    parents: tuple[int, ...]
    couplings: tuple[str, ...]
    kinds: tuple[str, ...]
    factors: tuple[tuple[int, str], ...]
    coefficients: Array
    error: float

    @property
    def edges(self) -> int:
        """The number of arguments, which is the power of eps."""
        return len(self.parents)

    @property
    def modes(self) -> Array:
        """The mode of each index along an axis of `coefficients`."""
        count = self.coefficients.shape[0] if self.edges else 1
        return np.arange(count) - count // 2

    def __call__(self, *differences: Any) -> Any:
        """H at phase differences in radians, which broadcast against each other."""
        if len(differences) != self.edges:
            raise InputError(f"H_{self.name} takes {self.edges} phase differences, not {len(differences)}.")
        if not self.edges:
            return float(self.coefficients.real)
        angles = np.array(np.broadcast_arrays(*differences), dtype=float)
        flat, count = angles.reshape(self.edges, -1), len(self.modes)
        step = max(1, CHUNK // count ** max(self.edges - 1, 1))
        result = np.empty(flat.shape[1])
        for start in range(0, len(result), step):
            waves = np.exp(1j * flat[:, start : start + step, None] * self.modes)
            values = waves[0] @ self.coefficients.reshape(count, -1)
            for wave in waves[1:]:
                values = (wave[:, None] @ values.reshape(len(wave), count, -1))[:, 0]
            result[start : start + step] = values[:, 0].real
        return result.reshape(angles.shape[1:])[()]

    def derivative(self, argument: int = 0) -> "CouplingFunction":
        """The derivative by one of the phase differences, counted from 0."""
        if not 0 <= argument < self.edges:
            raise InputError(f"H_{self.name} has {self.edges} arguments, so there is no argument {argument}.")
        factor = 1j * self.modes.reshape(-1, *[1] * (self.edges - 1 - argument))
        error = self.error * int(self.modes[-1])
        return replace(self, name=f"{self.name}'{argument}", coefficients=self.coefficients * factor, error=error)

    def harmonics(self, count: int | None = None) -> list[tuple[tuple[int, ...], float, float]]:
        """The `count` largest terms (m, a, b) of H = sum of a cos(m.x) + b sin(m.x), largest first."""
        flat = self.coefficients.ravel()
        middle = flat.size // 2
        half = flat[middle:] * np.where(np.arange(flat.size - middle), 2, 1)
        largest = np.argsort(-np.abs(half), kind="stable")[:count]
        modes = np.zeros((len(largest), 0), int)
        if self.edges:
            modes = np.transpose(np.unravel_index(middle + largest, self.coefficients.shape)) - self.modes[-1]
        return [
            (tuple(m), c.real, -c.imag if any(m) else 0.0)
            for m, c in zip(modes.tolist(), half[largest].tolist(), strict=True)
        ]

    def term(self) -> str:
        """How it enters the equation of node i, as text."""
        names = NODE_NAMES[: self.edges + 1]
        parts = ["eps" + f"^{self.edges}" * (self.edges > 1), f"sum_{names[1:]}"] if self.edges else []
        pairs = [(names[parent], names[k + 1]) for k, parent in enumerate(self.parents)]
        parts += [f"{coupling or 'a'}_{i}{j}" for coupling, (i, j) in zip(self.couplings, pairs, strict=True)]
        parts += [f"{'' if x == 'psi' else 'd'}{x}_{names[node]}" for node, x in self.factors]
        arguments = ", ".join(f"phi_{j} - phi_{i}" for i, j in pairs)
        return " ".join([*parts, f"H_{self.name}" + (f"({arguments})" if pairs else "")])

    def formula(self, count: int = 4) -> str:
        """The `count` largest harmonics as text, in the arguments a, b, c, ..."""
        found = self.harmonics(count + 1)
        visible = max(self.error, 1e-9) * max(np.hypot(a, b) for _, a, b in found)
        text = ""
        for modes, a, b in found[:count]:
            angle = _signed([(f"{abs(m)}{x}" if abs(m) > 1 else x, m) for m, x in zip(modes, "abcdefgh", strict=False)])
            for value, wave in ((a, f" cos({angle})" if angle else ""), (b, f" sin({angle})")):
                if abs(value) > visible:
                    text += f" {'-' if value < 0 else '+'} {abs(value):.4g}{wave}"
        more = " + ..." if len(found) > count and np.hypot(*found[-1][1:]) > visible else ""
        return _tidied(text) + more or "0"

    def __repr__(self) -> str:
        arguments = f"({', '.join('abcdefgh'[: self.edges])})" if self.edges else ""
        return f"H_{self.name}{arguments} = {self.formula(3)}"


def _signed(parts: list[tuple[str, int]]) -> str:
    return _tidied("".join(f" {'-' if sign < 0 else '+'} {text}" for text, sign in parts if sign))


def _tidied(text: str) -> str:
    return "-" + text[3:] if text.startswith(" - ") else text[3:]


def coupling_functions(network: NetworkModel, system: System, found: TreeTables) -> tuple[CouplingFunction, ...]:
    """The tables as objects, lowest order first, with names that tell them apart."""
    couplings = [x.name or (f"a{k + 1}" if len(network.couplings) > 1 else "") for k, x in enumerate(network.couplings)]
    kinds = [x.name or f"kind{k + 1}" for k, x in enumerate(network.oscillators)]
    results = []
    for tree, table in sorted(found.tables.items(), key=lambda item: item[0].order):
        parents = tuple(parent for parent, _ in tree.parents())
        through = tuple(couplings[system.links[link].coupling] for _, link in tree.parents())
        nodes = tuple(kinds[node.kind] for node in tree.nodes())
        factors = _factors(tree, system)
        details = [*(through if len(couplings) > 1 else ()), *(nodes if len(kinds) > 1 else ())]
        details += [f"{name}_{NODE_NAMES[node]}" for node, name in factors]
        shape = SHAPES.get(parents, "tree" + "".join(map(str, parents)))
        for output, coefficients in zip(("phase", "isostable"), table, strict=False):
            name = ("psi_" if output == "isostable" else "") + shape + (f"[{','.join(details)}]" if details else "")
            error = float(found.accuracy[0, tree.order - 1])
            results.append(
                CouplingFunction(name, tree.order, output, parents, through, nodes, factors, np.asarray(coefficients), error)
            )
    return tuple(results)


def _factors(tree: Tree, system: System) -> tuple[tuple[int, str], ...]:
    def name(kind: int, mark: int) -> str:
        return "psi" if mark == AMPLITUDE else system.sides[kind].offsets[mark].removeprefix(OWN).replace(RATE, "rate")

    return tuple((k, name(node.kind, mark)) for k, node in enumerate(tree.nodes()) for mark in node.marks)
