"""Jobs: work that is submitted to the head of a cluster, or to this machine, and runs there detached."""
