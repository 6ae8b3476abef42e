"""One oscillator: its limit cycle, Floquet exponents and response series."""
