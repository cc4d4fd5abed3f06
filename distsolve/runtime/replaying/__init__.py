"""Following a journal: the counterpart of `search` for a replay."""
