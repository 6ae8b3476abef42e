"""Each command's JSON, against the closed forms of the complex Ginzburg-Landau network."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from isophase.cli.app import COMMANDS

SIGMA, RHO, D = 0.1, 0.15, 0.9
SPLAY_THRESHOLD = 0.0282647


def splay_exponent(eps, d=D):
    a = (-SIGMA + 1j * RHO) * (1 - eps / SIGMA)
    slow = min(np.linalg.eigvals([[a + eps * (1 + 1j * d), a], [a.conjugate()] * 2]), key=abs)
    return [slow.real, abs(slow.imag)]


def columns(path):
    with open(path, newline="") as file:
        return {name: values for name, *values in zip(*csv.reader(file), strict=True)}


def test_cycle(answer):
    found = answer("cycle example:cgl --set sigma=1/4 -o cycle.csv")
    assert found["period"] == pytest.approx(2 * np.pi, rel=1e-10)
    assert found["floquet_exponents"] == [pytest.approx([-0.5, 0])]
    table = {name: np.array(x, float) for name, x in columns("cycle.csv").items()}
    assert table["Y_x"] == pytest.approx(np.cos(table["phase"]), abs=1e-8)
    assert table["Z0_x"] == pytest.approx(4 * RHO * np.cos(table["phase"]) - np.sin(table["phase"]), abs=1e-8)


def test_cycle_tunes_a_parameter(answer):
    found = answer("cycle example:van-der-pol --tune mu --period 19.078369567")
    assert found["tuned"]["mu"] == pytest.approx(10, rel=1e-7)


@pytest.mark.parametrize("method", ["normal-form", "park-wilson", "park-wilson-averaged", "isostable"])
def test_the_first_order_terms_by_every_method(answer, method):
    phases = np.array([0, 1, 2.5])
    found = answer(f"reduce example:cgl --at 0, 1, 2.5 --eps -0.008 --order 1 --method {method}")
    pull = (1 + 1j * D) * (np.exp(1j * (phases - phases[:, None])) - 1).mean(axis=1)
    assert found["omega"] == pytest.approx(1)
    assert found["terms"] == [pytest.approx(-0.008 * (pull.imag + RHO / SIGMA * pull.real), abs=1e-8)]


def test_the_heterogeneous_terms_are_given_apart(answer):
    found = answer("reduce example:detuned-pair --at 0,1 --eps 0.1 --order 2")
    parts = [np.array(found[f"{x}_terms"]) for x in ("coupling", "heterogeneity", "mixed")]
    assert sum(parts) == pytest.approx(np.array(found["terms"]))
    alike = answer("reduce example:detuned-pair --at 0,1 --eps 0.1 --order 2 --set k.spread=0")
    assert parts[0] == pytest.approx(np.array(alike["terms"]), abs=1e-9)


@pytest.mark.parametrize(("options", "count"), [("--order 6", 2), ("--method full", 5)])
def test_locked(answer, options, count):
    (state,) = answer(f"locked example:cgl --eps 0.002 --near splay {options}")["states"]
    assert state["phases"] == pytest.approx([0, 2 * np.pi / 3, 4 * np.pi / 3], abs=1e-7)
    assert state["period"] == pytest.approx(2 * np.pi / (1 - 0.002 * (RHO / SIGMA + D)), rel=1e-8)
    assert state["exponents"][0] == pytest.approx(splay_exponent(0.002), abs=1e-9)
    assert len(state["exponents"]) == count and state["stable"]


def test_locked_searches(answer):
    states = answer("locked example:cgl --order 1 --near all")["states"]
    assert {(x["name"], x["stable"]) for x in states} >= {("splay", True), ("sync", False)}


def test_sweep(answer):
    found = answer("sweep example:cgl --eps 0.02:0.035 --method full -o branch.csv")
    ((kind, eps),) = [(x["kind"], x["eps"]) for x in found["bifurcations"]]
    assert (kind, eps) == ("hopf", pytest.approx(SPLAY_THRESHOLD, rel=1e-5))
    assert list(map(float, columns("branch.csv")["eps"])) == [x["eps"] for x in found["branch"]]


def test_sweep_of_a_parameter_and_a_negative_range(answer):
    (point,) = answer("sweep example:cgl --parameter d --range 0.5:1 --order 1")["bifurcations"]
    assert point["value"] == pytest.approx(SIGMA / RHO, rel=1e-5)
    branch = answer("sweep example:cgl --eps=-0.01:-0.001 --order 1")["branch"]
    assert sorted(branch[k]["eps"] for k in (0, -1)) == [-0.01, -0.001]


def test_thresholds(answer):
    (study,) = answer("thresholds example:cgl --method isostable --order 1")["studies"]
    assert [x["eps"] for x in study["thresholds"]] == pytest.approx([SPLAY_THRESHOLD, 0.030764], rel=1e-4)


def test_simulate_reduced_and_full(answer):
    line = "simulate example:cgl --eps 0.005 --from 0,0.4,1 --time 200"
    reduced, full = answer(f"{line} -o run.csv"), answer(f"{line} --method full --estimate nearest")
    assert reduced["time"][-1] == 200 and reduced["phases"][0] == pytest.approx([0, 0.4, 1])
    assert reduced["phases"][-1] == pytest.approx(full["phases"][-1], abs=1e-3)
    assert float(columns("run.csv")["phase_3"][-1]) == reduced["phases"][-1][2]


def test_a_saved_file_stands_in_for_its_study_and_on_another_graph(answer, monkeypatch):
    line = "simulate {} --network ring:7 --weight 1/2 --time 100"
    expected = answer(line.format("example:cgl --order 2"))
    answer("reduce example:cgl --order 2 -o model.h5")
    monkeypatch.delattr("isophase.reduction.model.tabulate")
    monkeypatch.delattr("isophase.cycle.finder.settle")
    found = answer(line.format("model.h5"))
    assert not found["warnings"]
    assert np.array(found["phases"]) == pytest.approx(np.array(expected["phases"]), abs=1e-9)
    for other in ("cycle", "locked", "sweep --eps 0:0.005", "reduce --at splay", "reduce -o model.ode"):
        assert not answer(f"{other} model.h5")["warnings"]


def test_a_table_keeps_its_points(answer):
    found = answer("reduce example:cgl --order 1 --table --workers 1 --store points.jsonl")
    constant = next(x for x in found["table"] if x["modes"] == [0, 0])
    assert constant["cos"] == pytest.approx(-2 / 3 * (D + RHO / SIGMA))
    assert len(Path("points.jsonl").read_text().splitlines()) > 1


def test_warnings_go_to_stderr_and_into_the_json(command):
    status, out, err = command("reduce example:cgl --at 0,1,2.5 --eps 0.5 --json")
    assert status == 0 and "beyond the reach" in out and err.count("warning: eps = 0.5 is beyond") == 1


def test_every_example_has_a_cycle_and_first_order_terms(answer):
    for name in answer("examples")["examples"]:
        assert answer(f"reduce example:{name} --order 1 --at splay")["omega"] > 0


@pytest.mark.parametrize("name", COMMANDS)
def test_help(command, name):
    status, out, _ = command(f"{name} --help")
    assert status == 0 and out.startswith(f"usage: isophase {name}")


def test_help_imports_nothing_heavy():
    run = subprocess.run([sys.executable, "-Ximporttime", "-m", "isophase", "--help"], capture_output=True)
    assert run.returncode == 0 and b"report" in run.stdout and b"numpy" not in run.stderr
