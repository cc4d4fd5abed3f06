"""The plain data that the parts of a run pass to each other: settings, messages, elites and results."""
