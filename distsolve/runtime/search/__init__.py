"""The coordinator's side of the search: the best tour, the rounds, and the islands on each shard."""
