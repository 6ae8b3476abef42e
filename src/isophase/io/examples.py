"""The studies that ship with the package, named as "example:thalamic"."""

import os
from importlib.resources import files
from pathlib import Path

from isophase.errors import InputError, suggest
from isophase.io.text import StrPath, read_text

PREFIX = "example:"


def _paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(str(files("isophase") / "examples")).glob("*.toml"))}


def list_examples() -> dict[str, str]:
    """The name of each example, with the comment line that opens it."""
    return {name: read_text(path).partition("\n")[0].lstrip("# ") for name, path in _paths().items()}


def locate(path: StrPath) -> Path:
    """The file that a path or the name of an example stands for."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}.")
    if not str(path).startswith(PREFIX):
        return Path(os.path.expanduser(path))
    name, known = str(path).removeprefix(PREFIX).removesuffix(".toml"), _paths()
    if name not in known:
        raise InputError(f"{path}: there is no such example. {suggest(name, known)}")
    return known[name]
