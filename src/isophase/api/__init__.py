"""The objects that users hold: networks and reductions, with their analyses as methods."""
