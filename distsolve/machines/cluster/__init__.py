"""Workers as Ray actors, on a private Ray or a cluster. No other package imports Ray."""
