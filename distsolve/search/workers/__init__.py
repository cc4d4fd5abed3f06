"""Workers, which hold islands and do their jobs."""
