"""The coordinator, the workers and their executors. No other package imports ray."""
