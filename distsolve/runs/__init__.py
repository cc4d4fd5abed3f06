"""The run folder, and files that are replaced atomically."""
