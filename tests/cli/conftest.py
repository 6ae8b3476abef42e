import json
import shlex

import pytest

from isophase.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and gives its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(shlex.split(line))
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def answer(command):
    """The JSON object of a command that succeeds."""

    def run(line):
        status, out, err = command(f"{line} --json")
        assert status == 0, err
        return json.loads(out)

    return run
