"""Starting a whole cluster: in a Slurm job, or over SSH."""
