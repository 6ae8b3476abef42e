"""Pictures, each drawn on a Matplotlib axes."""
