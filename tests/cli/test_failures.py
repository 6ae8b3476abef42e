"""Bad input exits with 2 and failed mathematics with 3, each with a message and no traceback."""

import json
from pathlib import Path

import pytest

STUDY = """\
[oscillator]
parameters = { mu = 1 }
definitions = { damping = "mu*(1 - x^2)" }
equations = { x = "y", y = "damping*y - x" }
initial = { x = 2 }
[coupling]
equations = { y = "y_pre" }
[network]
weights = [[0, 1], [1, 0]]
"""


@pytest.mark.parametrize(
    ("old", "new", "status", "words"),
    [
        ("{ mu = 1 }", "{ mu = }", 2, ["study.toml", "line 2"]),
        ("weights", "weigths", 2, ["weigths", "Did you mean 'weights'"]),
        ("damping*y", "dampng*y", 2, ["equations.y", "Did you mean 'damping'"]),
        ("mu*(1", "damping*(1", 2, ["damping", "circ"]),
        ("[1, 0]]", "[1, 0], [1, 1]]", 2, ["network.weights", "square"]),
        ("[1, 0]]", "[nan, 0]]", 2, ["network.weights", "finite"]),
        ('"y_pre"', "\"__import__('os').getcwd()\"", 2, ["coupling.equations.y"]),
        ("mu*(1 - x^2)", "-1", 3, ["rest"]),
        ("mu*(1 - x^2)", "1 + x^2", 3, ["blow"]),
    ],
)
def test_a_bad_study(command, old, new, status, words):
    Path("study.toml").write_text(STUDY.replace(old, new))
    found, out, err = command("reduce study.toml --at 0,1")
    assert (found, out) == (status, "")
    assert all(x in err for x in words), err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("lockd example:cgl", "Did you mean 'locked'"),
        ("locked example:cgl --ordr 2", "Did you mean '--order'"),
        ("locked example:clg", "cgl"),
        ("locked missing.toml", "missing.toml"),
        ("locked example:van-der-pol", "--eps is missing"),
        ("locked example:cgl --eps 0:1", "not a range"),
        ("locked example:cgl --eps nan", "--eps"),
        ("locked example:cgl --set sgima=1", "Did you mean 'sigma'"),
        ("locked example:cgl --near 0 1 2", "without spaces"),
        ("reduce example:cgl --at 0,1", "3 nodes"),
        ("reduce example:cgl --order 99", "order"),
        ("reduce example:cgl --method full", "needs a reduction"),
        ("reduce example:cgl -o model.pkl", ".h5"),
        ("reduce example:cgl -o missing/model.h5", "missing"),
        ("reduce example:cgl --workers 2", "--table"),
        ("reduce example:cgl --table --store a.csv -o a.csv", "would be lost"),
        ("sweep example:cgl --eps 0.1", "needs a range"),
        ("simulate example:cgl --time -1", "--time"),
        ("simulate example:cgl --time 1 --states", "--method full"),
        ("simulate example:cgl --time 1 --network ring", "ring:10"),
    ],
)
def test_a_bad_command_line(command, line, message):
    status, out, err = command(f"{line} --json")
    assert status == json.loads(out)["status"] == 2
    assert message in err
    assert not list(Path().iterdir())


def test_the_papers_method_points_to_the_one_that_applies(command):
    Path("study.toml").write_text(STUDY.replace('x = "y",', 'x = "y", u = "x - u/9 - w", w = "u - w/9",'))
    status, _, err = command("reduce study.toml --at 0,1 --method park-wilson")
    assert status == 3 and "complex" in err and "normal-form" in err
    assert command("reduce study.toml --at 0,1")[0] == 0


def test_nothing_of_the_users_is_overwritten(command):
    Path("weights.csv").write_text("0,1\n1,0\n")
    Path("study.toml").write_text(STUDY.replace("weights = [[0, 1], [1, 0]]", 'file = "weights.csv"'))
    Path("old.csv").write_text("kept")
    before = {x: x.read_text() for x in Path().iterdir()}
    assert command("reduce study.toml -o weights.csv")[0] == 2
    assert command("init example:cgl -o study.toml")[0] == 2
    assert command("reduce study.toml --set mu=-1 -o old.csv")[0] == 3
    assert {x: x.read_text() for x in Path().iterdir()} == before


def test_a_title_cannot_steer_the_terminal(command):
    Path("study.toml").write_text('title = "[red]\\u001b[2J"\n' + STUDY)
    assert command("reduce study.toml --at 0,1 --order 1")[1].startswith("[red]\\x1b[2J: 2 nodes")
