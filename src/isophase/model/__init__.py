"""What the user describes: oscillators, couplings, weights and networks."""
