"""Locked states, branches and simulation, written once for reduced and full networks."""
