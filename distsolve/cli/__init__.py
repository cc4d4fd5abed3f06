"""The command line. Commands import the solver late, so that help and errors come at once."""

import os
import signal
import time

# Time limits count from here, before any slow import.
LAUNCHED = time.monotonic()


def main() -> None:
    # Until a command begins, there is nothing to save or to clear up.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: os._exit(128 + signal.SIGINT))
    from distsolve.cli.app import run_app

    run_app()
