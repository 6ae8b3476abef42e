"""The coupling functions of every order, with the modes and the mesh that their tolerance needs."""

from dataclasses import dataclass, field, replace
from math import prod

import numpy as np

from isophase import limits
from isophase.errors import ComputationError, InputError
from isophase.numerics.arrays import TWO_PI, Array
from isophase.numerics.mesh import Mesh
from isophase.numerics.threads import in_threads
from isophase.progress import Progress
from isophase.reduction import spectrum
from isophase.reduction.bands import Bands, trimmed
from isophase.reduction.isostable import Isostable
from isophase.reduction.method import REFINEMENT, Method
from isophase.reduction.probe import Probe
from isophase.reduction.sizes import VANISHING
from isophase.reduction.terms import USELESS_ERROR
from isophase.reduction.trees import AMPLITUDE, Tree, enumerate_trees

FIRST_LOW, FIRST_HIGH = 4, 8
MAX_WORK = 2e11
"""Table entries times mesh points, for one order: a few minutes."""
MAX_TREE_ORDER = 6
RADIANS_PER_INTERVAL = 11.0
"""How far the fastest wave in any field may turn within one mesh interval."""
WISHES = {1: 1e-3, 2: 0.1}
"""Low orders weigh most and cost least, so they are taken to this share of the tolerance..."""
CHEAP_WORK = 3e8
"""...as long as their work stays below this."""
SCOUTING_HIGH = 48
MAX_CHECKS = 4
MARGIN = 0.7
"""The share of the tolerance that each band's tail may take."""
NEGLIGIBLE = 0.02
"""The share of the tolerance that trimming may take from each block."""
TYPICAL_AMPLITUDE = 0.1
"""The psi at which errors are weighed moves the state by this share of its range."""


class TooLargeError(InputError):
    """An order's coupling functions are beyond the memory or the time allowed."""


@dataclass(frozen=True, eq=False)
class TreeTables:
    """Blocks (outputs, modes...) of Fourier coefficients, per unit time.

    A tree's function is the sum of its blocks, averaged over its symmetries. `accuracy` (2, orders)
    is the root mean square error of the functions and of their slopes, relative to that order's size.
    """

    blocks: list[tuple[Tree, Array]]
    accuracy: Array


@dataclass
class _Order:
    """One order's functions as they stand. `tails` are relative, of the low and the high band."""

    order: int
    trees: list[Tree]
    bands: Bands
    level: int
    blocks: list[tuple[Tree, Array]] = field(default_factory=list)
    size: float = 0.0
    tails: tuple[float, float] = (np.inf, np.inf)
    slope_tail: float = np.inf
    weights: dict[Tree, Array] = field(default_factory=dict)
    capped: bool = False


def tabulate(method: Method, tol: float, progress: Progress, max_work: float = MAX_WORK) -> TreeTables:
    """The coupling functions, each order refined until a check off the grid meets `tol`."""
    builder = _Builder(method, tol, max_work)
    orders = [builder.plan(k) for k in range(method.order, 0, -1)][::-1]
    for k, found in enumerate(orders):
        progress("Coupling functions", k / (len(orders) + 1))
        if k:
            known = orders[k - 1].bands
            for later in orders[k:]:
                builder.require_fit(replace(later, bands=replace(known, low=max(FIRST_LOW, known.low // 2))))
            found.bands = replace(found.bands, high=known.high if k > 1 else max(FIRST_HIGH, known.high // 2))
        if found.order > 2 and found.bands.high > SCOUTING_HIGH:
            builder.scout(found, MARGIN * tol)
        builder.converge(
            found, MARGIN * tol, max(WISHES.get(found.order, 1.0), 1e-9 / tol) if tol > 1e-9 else 1.0
        )
    for attempt in range(MAX_CHECKS):
        progress("Coupling functions", len(orders) / (len(orders) + 1))
        accuracy = builder.check(orders)
        failing = [
            (x, error) for x, error in zip(orders, accuracy[0], strict=True) if error > tol and not x.capped
        ]
        if not failing or attempt == MAX_CHECKS - 1:
            break
        for found, error in failing:
            found.level += bool(error > 10 * max(found.tails))
            builder.converge(found, max(found.tails) * MARGIN * tol / error)
    progress("Coupling functions", 1.0)
    for found, error in zip(orders, accuracy[0], strict=True):
        if not error <= max(USELESS_ERROR, tol):
            raise ComputationError(
                f"the coupling functions of order {found.order} are good only to {error:.0%} with "
                f"{found.bands.high} Fourier modes, the most that is practical. Lower the order, or use the "
                "terms at given phases (reduce --at, locked --near, sweep), which need no Fourier series."
            )
    return TreeTables([x for found in orders for x in found.blocks], accuracy)


class _Builder:
    def __init__(self, method: Method, tol: float, max_work: float) -> None:
        self.method, self.tol, self.max_work, self.variables = method, tol, max_work, method.variables
        self.probe = Probe(method, tol)
        self.amplitudes = [1.0] * len(method.cycles)
        if isinstance(method, Isostable):
            reach = [np.abs(x._curve.values[0, 1] / x._orbit.scale[:, None]).max() for x in method.series]
            self.amplitudes = [TYPICAL_AMPLITUDE / x for x in reach]
        self._latest: dict[int, tuple[Bands, int, dict[Tree, Array]]] = {}

    def plan(self, order: int) -> _Order:
        if order > MAX_TREE_ORDER:
            least = 48.0 * (2 * FIRST_LOW + 1) ** order * 2.9 ** (order - 2)
            raise TooLargeError(
                f"The coupling functions of order {order} would need over {limits.describe_bytes(least)} of "
                "memory. Order 4 or 5 may fit; the terms at given phases work at any order."
            )
        offsets = [len(x.offsets) for x in self.variables.sides]
        links = [(x.receiver, x.sender) for x in self.variables.links]
        degree = self.method.kept if isinstance(self.method, Isostable) else 0
        trees = enumerate_trees(offsets, links, order, degree)
        found = _Order(
            order, trees, Bands(FIRST_LOW, FIRST_HIGH, len(links)), int(self.tol < 1e-4 or order == 1)
        )
        self.require_fit(found)
        return found

    def meshes(self, found: _Order) -> list[Mesh]:
        fastest = found.bands.high + found.bands.low * max(found.order - 2, 0)
        waves = Mesh.uniform(int(TWO_PI * fastest / RADIANS_PER_INTERVAL) + 2)
        return [Mesh.covering([x, waves], REFINEMENT**found.level) for x in self.method.meshes]

    def cost(self, found: _Order) -> tuple[float, float]:
        """Work and bytes: the tables with their copies, and the fields that are formed."""
        low, high = 2.0 * found.bands.low + 1, 2.0 * found.bands.high + 1
        points = max(x.points.size for x in self.meshes(found))
        sizes = [self.method.outputs * high * low ** (tree.edges - 1) for tree in found.trees]
        entries = sum(size * tree.edges for size, tree in zip(sizes, found.trees, strict=True))
        variables = max(len(x.state) for x in self.variables.sides)
        fields = (
            (5 + len(found.trees)) * variables * high * low ** max(found.order // 2 - 1, 0)
            if found.order > 1
            else 0
        )
        return entries * points, 16 * (2 * entries + 5 * max(sizes, default=0) + (fields + 3 * high) * points)

    def fits(self, found: _Order, max_work: float) -> bool:
        work, memory = self.cost(found)
        return work <= max_work and (memory < 1e8 or memory <= limits.memory_budget() / 2)

    def require_fit(self, found: _Order) -> None:
        if not self.fits(found, MAX_WORK):
            work, memory = self.cost(found)
            raise TooLargeError(
                f"The coupling functions of order {found.order} would need at least "
                f"{limits.describe_bytes(memory)} of memory and {work:.0e} operations, where "
                f"{limits.describe_bytes(limits.memory_budget() / 2)} and {MAX_WORK:.0e} would fit. Lower the "
                "order or loosen function_tol; the terms at given phases work at any order."
            )

    def compute(self, found: _Order) -> dict[Tree, Array]:
        """The table of each variant of each tree."""
        bands, level, tables = self._latest.pop(found.order, (None, 0, {}))
        if (bands, level) != (found.bands, found.level):
            with np.errstate(all="ignore"):
                recursion = self.method.trees(self.meshes(found), max(found.level - 1, 0), found.bands.modes)
                variants = [x for tree in found.trees for x in found.bands.variants(tree)]
                large = self.cost(found)[0] > CHEAP_WORK / 10
                results = (in_threads if large else map)(recursion.coefficients, variants)
                tables = {x: self.variables.omega * y for x, y in zip(variants, results, strict=True)}
        if not all(np.isfinite(x).all() for x in tables.values()):
            raise ComputationError(
                f"the coupling functions of order {found.order} are not finite: the equations or the "
                "coupling have a singularity on the cycle. Check divisions, roots and logarithms."
            )
        self._latest[found.order] = found.bands, found.level, tables
        return tables

    def weights(self, found: _Order, tables: dict[Tree, Array]) -> dict[Tree, Array]:
        """For each tree and output, one over the size of its like: multiplied, trees can be compared.

        Offsets and eps take their typical sizes. Each output and power of psi is judged by itself,
        unless it is so small that it may be exactly 0.
        """
        typical, sizes = {}, np.zeros((1 + max((x.degree for x in tables), default=0), self.method.outputs))
        for tree, table in tables.items():
            factor = self.probe.eps**tree.edges / np.array([1.0, self.amplitudes[tree.kind]])[: len(table)]
            for node in tree.nodes():
                offsets = np.abs(self.variables.sides[node.kind].deltas).max(axis=1)
                factor *= prod(
                    self.amplitudes[node.kind] if x == AMPLITUDE else offsets[x] for x in node.marks
                )
            typical[tree] = factor
            sizes[tree.degree] = np.maximum(sizes[tree.degree], factor * [np.linalg.norm(x) for x in table])
        floor = VANISHING * self.probe.sizes.of_orders(self.probe.eps, found.order)[-1] + 1e-150
        sizes = np.maximum(sizes, floor * VANISHING ** (np.arange(len(sizes))[:, None] / 2))
        found.size = sizes[0, 0]
        return {tree: factor / sizes[tree.degree] for tree, factor in typical.items()}

    def measure(self, found: _Order) -> tuple[float, float]:
        """Compute the tables and set their tails. Returns each band's decay."""
        tables = self.compute(found)
        found.weights = self.weights(found, tables)
        low, high = found.bands.energies(tables, found.weights)
        (low_tail, low_decay), (high_tail, high_decay) = spectrum.tail(low), spectrum.tail(high)
        steep = high * np.arange(len(high)) ** 2
        found.tails = low_tail, high_tail
        # On a sharp feature the missing modes add up in phase, not at random.
        found.slope_tail = spectrum.tail(steep)[0] * np.sqrt(len(high) / 3 / max(steep.sum(), 1.0))
        return low_decay, high_decay

    def scout(self, found: _Order, target: float) -> None:
        """Guess each band with the other kept narrow, which costs a fraction of having both."""
        trial = replace(found, bands=replace(found.bands, low=2))
        while True:
            decay, bands = self.measure(trial)[1], trial.bands
            excess = trial.tails[1] / target
            if (
                excess <= 1
                or not self.widen(trial, high=spectrum.next_modes(bands.high, excess, decay))
                or excess < 8
            ):
                break
        high = trial.bands.high
        trial.bands = replace(bands, low=FIRST_LOW, high=min(high, SCOUTING_HIGH))
        while True:
            decay, low = self.measure(trial)[0], trial.bands.low
            wider = min(spectrum.next_modes(low, max(trial.tails[0] / target, 1), decay), int(1.3 * low) + 1)
            if trial.tails[0] <= target or not self.widen(trial, low=wider):
                break
        found.bands = replace(found.bands, high=high)
        low = trial.bands.low
        while low > FIRST_LOW and not self.widen(found, low=low):
            low = int(0.9 * low)

    def widen(self, found: _Order, *, low: int = 0, high: int = 0, max_work: float = np.inf) -> bool:
        """Widen the bands, if that fits."""
        low = max(low, found.bands.low)
        wider = replace(found.bands, low=low, high=max(high, found.bands.high, int(low / spectrum.BAND) + 2))
        if fits := self.fits(replace(found, bands=wider), min(max_work, self.max_work)):
            found.bands = wider
        return fits

    def converge(self, found: _Order, target: float, wish: float = 1.0) -> None:
        """Widen the bands until their tails are within `target`, and `wish` times that while it is cheap."""
        while True:
            before, bands = max(found.tails), found.bands
            decays = self.measure(found)
            found.capped |= before < max(found.tails) < 1e-9
            if max(found.tails) <= target * wish or found.capped:
                break
            goal = target * wish
            low, high = (
                spectrum.next_modes(modes, tail / goal, decay) if tail > goal else modes
                for modes, tail, decay in zip((bands.low, bands.high), found.tails, decays, strict=True)
            )
            enough = max(found.tails) <= target
            if not self.widen(found, low=low, high=high, max_work=CHEAP_WORK if enough else np.inf):
                found.capped = not enough
                break
        negligible = min(NEGLIGIBLE * self.tol * wish, max(*found.tails, 1e-12))
        tables = self.compute(found)
        blocks = [
            (tree, trimmed(bands.faded(x, tables[x]), found.weights[x], negligible))
            for tree in found.trees
            for x in bands.variants(tree)
        ]
        found.blocks = [(tree, block) for tree, block in blocks if block is not None]

    def check(self, orders: list[_Order]) -> Array:
        """The relative errors (2, orders) of the functions and of their slopes."""
        tails = np.transpose([(np.hypot(*x.tails), max(x.slope_tail, *x.tails)) for x in orders])
        if isinstance(self.method, Isostable):
            return np.maximum(tails, [self._mesh_error(x) for x in orders])
        errors, sizes = self.probe.errors([x for found in orders for x in found.blocks])
        return np.maximum(errors / np.maximum(sizes, [x.size for x in orders]), tails)

    def _mesh_error(self, found: _Order) -> float:
        """There being no pointwise terms to compare with: the change in the lowest modes on another mesh."""
        tables, lowest = self.compute(found), replace(found.bands, low=2, high=2)
        other = replace(found, bands=lowest, level=found.level + 2)
        recursion = self.method.trees(self.meshes(other), found.level + 1, lowest.modes)
        changes = (
            (self.variables.omega * recursion.coefficients(x) - spectrum.cut(tables[x], [2] * x.edges)).T
            * found.weights[x]
            for x in found.trees
        )
        return max((float(np.linalg.norm(x)) for x in changes), default=0.0)
