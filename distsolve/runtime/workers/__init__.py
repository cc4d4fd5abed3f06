"""Workers, which hold populations and advance them, and the executor that runs workers on threads."""
