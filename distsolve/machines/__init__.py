"""Where workers run: threads, Ray, nodes, Slurm, SSH and submitted jobs."""
