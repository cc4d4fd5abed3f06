"""The command line. Commands import the solver late, so that help and errors come at once."""

import time

# Time limits count from here, before any slow import.
LAUNCHED = time.monotonic()


def main() -> None:
    from distsolve.cli.app import run_app

    run_app()
