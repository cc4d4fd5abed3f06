"""The populations, one module each, all behind `protocol.Algorithm`."""
