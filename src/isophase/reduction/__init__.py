"""Phase equations of a network: terms at given phases, and coupling functions."""
