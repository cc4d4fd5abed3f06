"""Studies of many runs: `bench`, `scale` and `compare`."""
