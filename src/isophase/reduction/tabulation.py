"""The coupling functions of every order, with the modes and the mesh that their tolerance needs."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from isophase import limits
from isophase.errors import ComputationError, InputError
from isophase.model.weights import Weights
from isophase.numerics.arrays import TWO_PI, Array
from isophase.numerics.mesh import Mesh
from isophase.progress import Progress
from isophase.reduction import spectrum
from isophase.reduction.isostable import Isostable
from isophase.reduction.method import REFINEMENT, Method
from isophase.reduction.pointwise import Pointwise
from isophase.reduction.sizes import VANISHING, NaturalSizes
from isophase.reduction.system import System
from isophase.reduction.terms import USELESS_ERROR, magnitudes
from isophase.reduction.tree_sum import TreeSum
from isophase.reduction.trees import AMPLITUDE, Tree, enumerate_trees

FIRST_MODES = 6
MAX_WORK = 2e11
"""Table entries times mesh points, for one order: a few minutes."""
MAX_TREE_ORDER = 7
RADIANS_PER_INTERVAL = 7.0
"""How far the fastest wave in any field may turn within one mesh interval."""
MAX_CHECKS = 4
PROBE_NODES = 3
TYPICAL_AMPLITUDE = 0.1
"""The psi at which errors are weighed moves the state by this share of its range."""


class TooLargeError(InputError):
    """An order's coupling functions are beyond the memory or the time allowed."""


@dataclass(frozen=True, eq=False)
class TreeTables:
    """Each tree's Fourier coefficients (outputs, modes...), per unit time.

    `accuracy` (2, orders) is the error of the functions and of their slopes, relative to the
    largest value of that order.
    """

    tables: dict[Tree, Array]
    accuracy: Array


@dataclass
class _Order:
    """One order's tables as they stand."""

    order: int
    trees: list[Tree]
    modes: int
    level: int
    tables: dict[Tree, Array] = field(default_factory=dict)
    size: float = 0.0
    tail: float = np.inf
    capped: bool = False


def tabulate(method: Method, tol: float, progress: Progress) -> TreeTables:
    """The coupling functions, each order refined until a check off the grid meets `tol`."""
    builder = _Builder(method, tol)
    orders = [builder.plan(k) for k in range(1, method.order + 1)]
    for k, found in enumerate(orders):
        progress("Coupling functions", k / (len(orders) + 1))
        if k:
            found.modes = max(FIRST_MODES, *map(spectrum.modes_of, orders[k - 1].tables.values()))
            for later in orders[k:]:
                builder.require_fit(replace(later, modes=max(FIRST_MODES, int(0.6 * found.modes))))
        builder.converge(found)
    for attempt in range(MAX_CHECKS):
        progress("Coupling functions", len(orders) / (len(orders) + 1))
        accuracy = builder.check(orders)
        failing = [x for x, error in zip(orders, accuracy[0], strict=True) if error > tol and not x.capped]
        if not failing or attempt == MAX_CHECKS - 1:
            break
        for found in failing:
            found.level += bool(accuracy[0, found.order - 1] > 3 * found.tail)
            found.modes = int(1.25 * found.modes) + 1
            builder.converge(found)
    progress("Coupling functions", 1.0)
    for found, error in zip(orders, accuracy[0], strict=True):
        if not error <= max(USELESS_ERROR, tol):
            raise ComputationError(
                f"the coupling functions of order {found.order} are good only to {error:.0%} with "
                f"{found.modes} Fourier modes, the most that is practical. Lower the order, or use the "
                "terms at given phases (reduce --at, locked --near, sweep), which need no Fourier series."
            )
    return TreeTables({tree: x for found in orders for tree, x in found.tables.items()}, accuracy)


class _Builder:
    def __init__(self, method: Method, tol: float) -> None:
        self.method, self.tol, self.variables = method, tol, method.variables
        self.probe = _probe(method.variables)
        self.sizes = NaturalSizes.of(self.probe, method.cycles)
        self.eps = self.sizes.balanced_eps
        self.amplitudes = [1.0] * len(method.cycles)
        if isinstance(method, Isostable):
            reach = [np.abs(x._curve.values[0, 1] / x._orbit.scale[:, None]).max() for x in method.series]
            self.amplitudes = [TYPICAL_AMPLITUDE / x for x in reach]
        self._pointwise: list[Any] = []

    def plan(self, order: int) -> _Order:
        if order > MAX_TREE_ORDER:
            raise TooLargeError(
                f"Coupling functions of order {order} would need at least "
                f"{limits.describe_bytes(16.0 * 5**order * 2.9 ** (order - 3))} of memory and days to compute. "
                f"Order 4 or 5 would fit; the terms at given phases work at any order."
            )
        offsets = [len(x.offsets) for x in self.variables.sides]
        links = [(x.receiver, x.sender) for x in self.variables.links]
        degree = self.method.kept if isinstance(self.method, Isostable) else 0
        found = _Order(order, enumerate_trees(offsets, links, order, degree), FIRST_MODES, int(self.tol < 1e-4))
        self.require_fit(found)
        return found

    def meshes(self, found: _Order) -> list[Mesh]:
        waves = Mesh.uniform(int(TWO_PI * found.modes * max(1, found.order // 2) / RADIANS_PER_INTERVAL) + 2)
        return [Mesh.covering([x, waves], REFINEMENT**found.level) for x in self.method.meshes]

    def cost(self, found: _Order) -> tuple[float, float]:
        """Work and bytes: the tables with their copies, and the fields that are formed."""
        count, points = 2.0 * found.modes + 1, max(x.points.size for x in self.meshes(found))
        entries = [self.method.outputs * count**tree.edges for tree in found.trees]
        variables = max(len(x.state) for x in self.variables.sides)
        fields = (4 + len(found.trees)) * variables * count ** (found.order // 2) + 3 * count
        return sum(entries) * points, 16 * (2 * sum(entries) + 5 * max(entries) + fields * points)

    def fits(self, found: _Order) -> bool:
        work, memory = self.cost(found)
        return work <= MAX_WORK and (memory < 1e8 or memory <= limits.memory_budget())

    def require_fit(self, found: _Order) -> None:
        if not self.fits(found):
            work, memory = self.cost(found)
            lower = f"Order {found.order - 1} may fit, as may" if found.order > 1 else "What may fit is"
            raise TooLargeError(
                f"The coupling functions of order {found.order} need at least {found.modes} Fourier modes: "
                f"{limits.describe_bytes(memory)} of memory ({limits.describe_bytes(limits.memory_budget())} "
                f"would fit) and {work:.0e} operations (the limit is {MAX_WORK:.0e}). {lower} a looser "
                "function_tol; the terms at given phases work at any order."
            )

    def compute(self, found: _Order) -> dict[Tree, Array]:
        with np.errstate(all="ignore"):
            recursion = self.method.trees(self.meshes(found), max(found.level - 1, 0), found.modes)
            tables = {tree: self.variables.omega * recursion.coefficients(tree) for tree in found.trees}
        if not all(np.isfinite(x).all() for x in tables.values()):
            raise ComputationError(
                f"the coupling functions of order {found.order} are not finite: the equations or the "
                "coupling have a singularity on the cycle. Check divisions, roots and logarithms."
            )
        return tables

    def weighed(self, tables: dict[Tree, Array]) -> list[Array]:
        """Each table times the typical size of what multiplies it, so that they can be compared."""
        results = []
        for tree, table in tables.items():
            factor = self.eps**tree.edges / np.array([1.0, self.amplitudes[tree.kind]])[: len(table)]
            for node in tree.nodes():
                offsets = np.abs(self.variables.sides[node.kind].deltas).max(axis=1)
                factor *= np.prod([self.amplitudes[node.kind] if x == AMPLITUDE else offsets[x] for x in node.marks])
            results.append(table * factor.reshape(-1, *[1] * tree.edges))
        return results

    def converge(self, found: _Order) -> None:
        """Add modes until the tail is within the tolerance, or until no more fit."""
        floor = VANISHING * self.sizes.of_orders(self.eps, found.order)[-1] + 1e-300
        while True:
            while not self.fits(found) and found.modes > FIRST_MODES:
                found.modes, found.capped = int(0.95 * found.modes), True
            tables = self.compute(found)
            weighed = self.weighed(tables)
            found.size = max(floor, *map(spectrum.peak, weighed))
            missing, decay = spectrum.tail(weighed)
            before, found.tail = found.tail, missing / found.size
            found.capped |= before < found.tail < 1e-7
            if found.tail <= self.tol or found.capped:
                break
            found.modes = spectrum.next_modes(found.modes, found.tail / self.tol, decay)
        needed = spectrum.needed_modes(weighed, self.tol * found.size)
        found.tables = {
            tree: spectrum.cut(table, needed).copy()
            for (tree, table), size in zip(tables.items(), weighed, strict=True)
            if not any(node.marks for node in tree.nodes()) or np.abs(size).sum() > 1e-12 * found.size
        }

    def check(self, orders: list[_Order]) -> Array:
        """The relative errors (2, orders) of the functions and of their slopes."""
        tails = np.array([x.tail for x in orders])
        if isinstance(self.method, Isostable):
            errors = np.maximum(tails, [self._mesh_error(x) for x in orders])
            return np.array([errors, errors * [x.modes for x in orders]])
        tables = {tree: x for found in orders for tree, x in found.tables.items()}
        summed = TreeSum(self.probe, tables, np.zeros((2, len(orders))), 1)
        errors, sizes = np.zeros((2, 2, len(orders)))
        for phases, direction, exact in self._exact():
            terms = summed.terms(phases, self.eps, direction)
            errors = np.maximum(errors, magnitudes(terms[..., 0] - exact.values, terms[..., 1:] - exact.slopes))
            sizes = np.maximum(sizes, exact.sizes)
        return np.maximum(errors / (np.maximum(sizes, [x.size for x in orders]) + 1e-300), tails)

    def _exact(self) -> list[Any]:
        """The pointwise terms of the probe network, near synchrony and far from it."""
        if not self._pointwise:
            pointwise, random = Pointwise(self.method, self.tol / 10, self.probe), np.random.default_rng(1)
            for spread in (0.05, 1.0, 1.0):
                phases = spread * TWO_PI * random.random(self.probe.size)
                direction = random.uniform(-1, 1, (self.probe.size, 1))
                self._pointwise.append((phases, direction, pointwise.evaluate(phases, self.eps, direction)))
        return self._pointwise

    def _mesh_error(self, found: _Order) -> float:
        finer = self.compute(replace(found, level=found.level + 1))
        changes = {tree: spectrum.cut(finer[tree], spectrum.modes_of(x)) - x for tree, x in found.tables.items()}
        return max(map(spectrum.peak, self.weighed(changes)), default=0.0) / found.size


def _probe(variables: System) -> System:
    """A small network of the same kinds and links, with random weights and offsets."""
    random, count = np.random.default_rng(0), PROBE_NODES - (len(variables.sides) > 1)
    sides = [
        replace(
            side,
            nodes=np.arange(count) + k * count,
            deltas=np.abs(side.deltas).max(axis=1, keepdims=True) * random.uniform(-1, 1, (len(side.offsets), count)),
        )
        for k, side in enumerate(variables.sides)
    ]
    links = [
        replace(link, weights=Weights(sparse.csr_array(random.uniform(-0.5, 1, (count, count)) * 2 / count)))
        for link in variables.links
    ]
    return System(tuple(sides), tuple(links), variables.omega)
