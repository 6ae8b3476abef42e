"""The command `isophase`: it parses, calls the library, and prints."""

from isophase.cli.app import main

__all__ = ["main"]
