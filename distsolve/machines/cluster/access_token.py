"""The token that admits a machine to a cluster. It is looked for where Ray's manual says that Ray looks."""

import contextlib
import os
import secrets
import tempfile
from pathlib import Path

from distsolve.errors import InputError

MODE_VARIABLE, TOKEN_VARIABLE, _PATH_VARIABLE = "RAY_AUTH_MODE", "RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"


def own_token() -> str | None:
    if token := os.environ.get(TOKEN_VARIABLE):
        return token
    try:
        return _token_path().read_text(errors="replace").strip() or None
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"cannot read the token in {_token_path()}: {error.strerror}") from None


def new_token() -> str:
    return secrets.token_hex(32)


def ensure_token() -> str:
    """This user's token, which is made if there is none."""
    if token := own_token():
        return token
    path = _token_path()
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # A link cannot replace the token that another machine with this home folder has just made.
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, contextlib.suppress(FileExistsError):
            draft.write(new_token())
            draft.flush()
            path.hardlink_to(draft.name)
    except OSError as error:
        raise InputError(f"cannot make a token in {path}: {error.strerror}") from None
    if token := own_token():
        return token
    raise InputError(f"{path} holds no token. Remove it, and a new one is made")


def use_token_file(path: Path) -> None:
    """Have this process and its children read their token from a file."""
    os.environ.pop(TOKEN_VARIABLE, None)
    os.environ[_PATH_VARIABLE] = str(path)


def _token_path() -> Path:
    return Path(os.environ.get(_PATH_VARIABLE) or Path.home() / ".ray" / "auth_token")
