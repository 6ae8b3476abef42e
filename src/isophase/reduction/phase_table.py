"""For up to four nodes: the terms of any order as one Fourier table over the phase differences."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations

import numpy as np

from isophase import limits
from isophase.errors import ComputationError
from isophase.model.network import NetworkModel
from isophase.numerics.arrays import TWO_PI, Array
from isophase.numerics.threads import in_threads
from isophase.progress import Progress
from isophase.reduction import spectrum
from isophase.reduction.pointwise import Pointwise
from isophase.reduction.tabulation import TooLargeError
from isophase.reduction.terms import USELESS_ERROR, Evaluation, magnitudes

MAX_NODES = 4
FIRST_MODES = 4
MAX_CONFIGURATIONS = 200_000
BATCH = 64
CHECKS = 4


@dataclass(frozen=True, eq=False)
class PhaseTable:
    """`coefficients` (orders, powers of eps, nodes, a mode for each phi_j - phi_1), per unit time.

    Without heterogeneity there is one power for each order, its own. `accuracy` (2, orders) is the
    relative error of the terms and of their slopes.
    """

    coefficients: Array
    accuracy: Array

    def factors(self, eps: float) -> Array:
        """What multiplies each (order, power)."""
        orders, powers = self.coefficients.shape[:2]
        return float(eps) ** (
            np.arange(1, orders + 1)[:, None] if powers == 1 else np.tile(np.arange(powers), (orders, 1))
        )

    def evaluate(self, state: Array, eps: float, directions: Array) -> Evaluation:
        """The terms, and their derivatives along `directions` (nodes, count)."""
        modes = np.arange(self.coefficients.shape[-1]) - self.coefficients.shape[-1] // 2
        value, slopes = self.coefficients, []
        for difference in (state[1:] - state[0])[::-1]:
            wave = np.exp(1j * modes * difference)
            slopes = [value @ (1j * modes * wave), *(x @ wave for x in slopes)] if directions.size else []
            value = value @ wave
        found = np.einsum("kp,dkpi->kid", self.factors(eps), np.array([value, *slopes]).real)
        along = found[..., 1:] @ (directions[1:] - directions[0]) if slopes else found[..., :0]
        sizes = magnitudes(found[..., 0], along)
        if directions.size:
            spread = np.abs(self.coefficients).reshape(*self.coefficients.shape[:3], -1).max(axis=(2, 3))
            sizes = np.maximum(sizes, 2 * np.sum(spread * np.abs(self.factors(eps)), axis=1))
        return Evaluation(found[..., 0], along, self.accuracy * sizes, sizes)


def tabulate_phases(
    pointwise: Pointwise, network: NetworkModel, tol: float, progress: Progress
) -> PhaseTable:
    """The table, with as many modes as it takes to meet `tol` off the grid."""
    random, eps = np.random.default_rng(0), pointwise.sizes.balanced_eps
    probes = [
        (TWO_PI * random.random(network.size), random.uniform(-1, 1, (network.size, 1)))
        for _ in range(CHECKS)
    ]
    exact = [pointwise.evaluate(phases, eps, direction) for phases, direction in probes]
    sizes = np.max([x.sizes for x in exact], axis=0) + 1e-300
    symmetries, modes = _symmetries(network), FIRST_MODES
    while True:
        raw = PhaseTable(_coefficients(pointwise, symmetries, modes, progress), np.zeros_like(sizes))
        orders = np.einsum("kp,kp...->k...", raw.factors(eps), raw.coefficients) / np.sqrt(network.size)
        sizes[0] = np.maximum(sizes[0], [np.linalg.norm(x) for x in orders])
        axes = range(1, network.size)
        tails, decays = np.transpose(
            [spectrum.tail(sum((spectrum.energies(x, k) for k in axes), np.zeros(modes + 1))) for x in orders]
        )
        table, fade = raw, spectrum.window(np.abs(np.arange(-modes, modes + 1)), modes)
        for axis in axes:
            table = replace(table, coefficients=table.coefficients * spectrum.along(fade, axis, orders[0]))
        found = [table.evaluate(phases, eps, direction) for phases, direction in probes]
        errors = [
            magnitudes(a.values - b.values, a.slopes - b.slopes) for a, b in zip(found, exact, strict=True)
        ]
        accuracy = np.maximum(np.max(errors, axis=0) / sizes, tails / sizes[0])
        worst = int(accuracy[0].argmax())
        noise = max(x.errors[0, worst] for x in exact) / sizes[0, worst]
        if accuracy[0, worst] <= max(tol, 10 * noise) or network.size == 1:
            break
        modes = spectrum.next_modes(modes, accuracy[0, worst] / tol, decays[worst])
    if not accuracy[0, worst] <= max(USELESS_ERROR, tol):
        raise ComputationError(f"order {worst + 1} is not good to 1%: rounding swamps it. Lower the order.")
    return PhaseTable(table.coefficients, accuracy)


def _symmetries(network: NetworkModel) -> Array:
    """The permutations of the nodes that leave the network as it is."""
    matrices = [np.asarray(x) for x in network._weights]
    labels = np.array([network._kinds, *network.node_parameters.values()])
    return np.array(
        [
            p
            for p in map(list, permutations(range(network.size)))
            if np.array_equal(labels[:, p], labels)
            and all(np.array_equal(x[np.ix_(p, p)], x) for x in matrices)
        ]
    )


def _coefficients(pointwise: Pointwise, symmetries: Array, modes: int, progress: Progress) -> Array:
    size, order, count = symmetries.shape[1], pointwise.method.order, 2 * modes + 1
    shape, total = (count,) * (size - 1), count ** (size - 1)
    strengths = np.ones(1)
    if pointwise.system.heterogeneous:
        strengths = np.cos(np.pi * np.arange(order + 1) / order)
    memory = 48.0 * total * order * len(strengths) * size
    if total * len(strengths) > MAX_CONFIGURATIONS * len(symmetries) or memory > limits.memory_budget():
        raise TooLargeError(
            f"A table of order {order} for {size} nodes needs {count} points on each axis: "
            f"{total // len(symmetries):,} evaluations and {limits.describe_bytes(memory)} of memory, where "
            f"{MAX_CONFIGURATIONS:,} and {limits.describe_bytes(limits.memory_budget())} would fit. "
            "Lower the order, or loosen function_tol."
        )
    grid = np.vstack([np.zeros(total, int), np.indices(shape).reshape(size - 1, total)]).T
    strides = count ** np.arange(size - 1, -1, -1)
    images = np.array([(grid[:, p] - grid[:, p[:1]]) % count @ strides for p in symmetries])
    chosen = np.flatnonzero(images.min(axis=0) == np.arange(total))
    unit = pointwise.sizes.balanced_eps
    batches = [grid[chosen[k : k + BATCH]] * TWO_PI / count for k in range(0, len(chosen), BATCH)]
    found = np.concatenate(_evaluated(partial(_rows, pointwise, unit * strengths), batches, progress))
    values = np.empty((total, *found.shape[1:]))
    for p, image in zip(symmetries, images, strict=True):
        values[image[chosen]] = found[..., p]
    if len(strengths) > 1:
        powers = np.linalg.inv(np.vander(strengths, increasing=True)) / unit ** np.arange(order + 1)[:, None]
        values = np.einsum("ps,gksi->gkpi", powers, values) * np.tri(order, order + 1, 1)[..., None]
    axes = tuple(range(3, size + 2))
    values = np.moveaxis(values, 0, -1).reshape(*values.shape[1:], *shape)
    return (
        np.fft.fftshift(np.fft.fftn(values, axes=axes, norm="forward"), axes)
        if axes
        else values.astype(complex)
    )


def _rows(pointwise: Pointwise, strengths: Array, configurations: Array) -> Array:
    """The terms (configurations, orders, strengths, nodes), on the level that the probes needed."""
    none = np.zeros((configurations.shape[1], 0))

    def terms(phases: Array) -> Array:
        return np.stack(
            [pointwise.run(phases, eps, none, pointwise.level + 1)[0][..., 0] for eps in strengths], 1
        )

    return np.array(in_threads(terms, list(configurations)))


def _evaluated(function: "partial[Array]", batches: list[Array], progress: Progress) -> list[Array]:
    results = []
    for batch in batches:
        results.append(function(batch))
        progress("Table of phase differences", len(results) / len(batches))
    return results
