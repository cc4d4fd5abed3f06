"""The plan of a run: how many workers, shards and members fit in its time and memory."""
