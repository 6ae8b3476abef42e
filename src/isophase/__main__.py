"""`python -m isophase` is the command `isophase`."""

from isophase.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
