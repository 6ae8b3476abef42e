"""Phase equations with N-body interactions, to any order, for networks of oscillators."""
