"""Whole processes, as a user at a terminal waits for them."""

from collections.abc import Iterator

from measure import Row, command, function_error, median


def _saved_error(path: str) -> float:
    import isophase as ip

    return function_error(ip.load(path))


def help_text() -> Iterator[Row]:
    """The time to start."""
    cost = median([command("--help") for _ in range(7)])
    yield Row("`isophase --help`", cost, None, "0.3 s", cost.wall < 0.3)


def cgl() -> Iterator[Row]:
    """A smooth oscillator's coupling functions."""
    _, *warm = (command("reduce example:cgl --order 3 -o cgl.h5") for _ in range(4))
    cost = median(warm)
    yield Row("`reduce`, CGL, order 3", cost, _saved_error("cgl.h5"), "3 s", cost.wall < 3)


def thalamic_order_2() -> Iterator[Row]:
    """A neuron's coupling functions, on the first run ever and on later ones."""
    words = "reduce example:thalamic --order 2 -o "
    command(words + "warm.h5")
    cold, warm = command(words + "cold.h5", cold=True), median([command(words + "warm.h5") for _ in range(3)])
    met = warm.wall < 6 and warm.memory < 1e9
    yield Row("`reduce`, thalamic, order 2", warm, _saved_error("warm.h5"), "6 s, 1 GB", met)
    yield Row("the same, first run ever", cold, _saved_error("cold.h5"), "15 s", cold.wall < 15)


def thalamic_order_3() -> Iterator[Row]:
    """The same at order 3."""
    command("reduce example:thalamic --order 3 --at 0,1,2.5")
    cost = command("reduce example:thalamic --order 3 -o third.h5")
    met = cost.wall < 30 and cost.memory < 2e9
    yield Row("`reduce`, thalamic, order 3", cost, _saved_error("third.h5"), "30 s, 2 GB", met)


def report() -> Iterator[Row]:
    """The main job. Its cache is left empty, which costs less than running it twice."""
    cost = command("report example:thalamic -o report.html", cold=True)
    yield Row("`report example:thalamic`, first run ever", cost, None, "45 s", cost.wall < 45)
