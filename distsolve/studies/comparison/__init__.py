"""Statistics that compare algorithms."""
