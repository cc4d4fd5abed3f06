"""The real coordinator against scripted workers, on a virtual clock. The projection and the tests use it."""
