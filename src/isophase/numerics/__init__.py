"""Expressions, compiled kernels, series arithmetic and periodic meshes. Knows no oscillator."""
