"""This machine and its processes: cores, memory, children and signals. It knows nothing of tours."""
