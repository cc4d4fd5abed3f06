"""Requests to `distsolve cluster answer`, which runs on this machine or another: the two ends of that talk.

Each request and each answer is a line of JSON. So no token, name or path is ever on a command line.
"""

import contextlib
import json
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from typing import Any

from distsolve.errors import InputError

# A login script may print lines of its own.
_ANSWER = "distsolve answers: "
_SECONDS_TO_END = 5.0


class UnreachableError(InputError):
    """The answering process could not be reached, or has ended."""


class Conversation:
    """The asking end, which holds the answering process open."""

    def __init__(self, command: list[str], name: str | None, explain: Callable[[int, str], str]) -> None:
        """Errors begin with `name`. `explain` words a failure, from the exit code and the error output."""
        self._prefix = f"{name}: " if name else ""
        self._explain = explain
        self._errors = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._errors}
        try:
            self._process = subprocess.Popen(command, text=True, errors="replace", **pipes)
        except OSError as error:
            self._errors.close()
            raise InputError(f"{self._prefix}cannot run {command[0]}: {error.strerror}") from None

    def ask(self, action: str, **details: object) -> Any:
        """Have an action carried out, and return its result. Any failure is an InputError."""
        self.send(action, **details)
        return self.result()

    def send(self, action: str, **details: object) -> None:
        # `result` reports a process that has gone.
        with contextlib.suppress(OSError):
            print(json.dumps({"action": action, **details}), file=self._process.stdin, flush=True)

    def end_requests(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()

    def result(self) -> Any:
        for line in self._process.stdout or ():
            if _ANSWER in line and line.endswith("\n"):
                answer = json.loads(line.partition(_ANSWER)[2])
                if "error" in answer:
                    raise InputError(f"{self._prefix}{answer['error']}")
                return answer["result"]
        code = self._process.wait()
        self._errors.seek(0)
        raise UnreachableError(f"{self._prefix}{self._explain(code, self._errors.read())}")

    def close(self) -> None:
        assert self._process.stdout
        self.end_requests()
        self._process.stdout.close()
        self._errors.close()
        try:
            self._process.wait(_SECONDS_TO_END)
        except subprocess.TimeoutExpired:
            self._process.terminate()
            self._process.wait()


def answer(request: str, actions: Mapping[str, Callable[..., object]]) -> str:
    """The answering end: carry out a request, and return the line that answers it."""
    try:
        details = json.loads(request)
        action = actions[details.pop("action")]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("this command takes only the requests of the same version of distsolve") from None
    try:
        return _ANSWER + json.dumps({"result": action(**details)})
    except (InputError, OSError) as error:
        return _ANSWER + json.dumps({"error": str(error)})


def last_line(code: int, errors: str) -> str:
    """The cause of a failure, as the process gave it."""
    return (errors.strip().splitlines() or [f"exit code {code}"])[-1].removeprefix("error: ")
