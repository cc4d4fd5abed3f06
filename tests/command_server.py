"""Runs `distsolve` commands in forks of a process that has loaded the libraries, which saves over a second each.

A command still has a process, a folder, an environment and an exit of its own. Tests of the start itself, of signals
and of limits use `COMMAND`, and so a new Python.
"""

import functools
import gc
import importlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

LONGEST_SECONDS = 240
_LOADED = ("distsolve.runtime.launch", "pyarrow.parquet", "pandas", "scipy.stats", "matplotlib.figure", "typer")


@functools.cache
def _server():
    """It detaches itself, so that no test counts it among its children. It ends when its input closes."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    server = subprocess.Popen([sys.executable, "-P", __file__], env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, **pipes)
    server.wait()
    return server


def run_forked(arguments, cwd):
    with tempfile.TemporaryDirectory() as folder:
        output, errors = Path(folder, "output"), Path(folder, "errors")
        request = [arguments, str(cwd), dict(os.environ), str(output), str(errors)]
        print(json.dumps(request), file=_server().stdin, flush=True)
        code = int(_server().stdout.readline())
        return subprocess.CompletedProcess(arguments, code, output.read_text(), errors.read_text())


def _become_command(arguments, cwd, environment, output, errors):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate((os.devnull, output, errors)):
        os.dup2(os.open(path, os.O_RDWR | os.O_CREAT), descriptor)
    sys.argv[1:] = arguments
    sys.path.insert(0, cwd)
    signal.alarm(LONGEST_SECONDS)
    importlib.import_module("distsolve.__main__")
    sys.exit()


def _serve():
    if os.fork():
        os._exit(0)
    for module in _LOADED:
        importlib.import_module(module)
    from distsolve.kernels.jit import load_modules
    from distsolve.machines.warmup import kernel_modules
    from distsolve.search.settings import make_settings

    load_modules(kernel_modules(make_settings().recipes))
    gc.freeze()
    for line in sys.stdin:
        if (child := os.fork()) == 0:
            _become_command(*json.loads(line))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


if __name__ == "__main__":
    _serve()
