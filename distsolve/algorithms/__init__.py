"""The search algorithms, all behind `protocol.Algorithm`."""
