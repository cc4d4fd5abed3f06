"""The commands of a tutorial as one shell script, and a check that its output is still what the page shows."""

import os
import re
import string
import sysconfig

from tests.support import ROOT

PATH = f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}"


def _blocks(page):
    return re.findall(r"^```(console|python)\n(.*?)^```", (ROOT / "docs" / "tutorials" / page).read_text(), re.M | re.S)


def script(page, smaller):
    """`smaller` maps parts of the commands to ones that take less time."""
    lines = ["set -e", "exec 2>&1"]
    for language, block in _blocks(page):
        commands = [line.removeprefix("$ ") for line in block.splitlines() if line.startswith("$ ")]
        lines += commands if language == "console" else ["python - <<'END'", f"{block}END"]
    text = "\n".join(lines)
    for large, small in smaller.items():
        assert large in text
        text = text.replace(large, small)
    return text


def _shape(line):
    """A line without the words that hold a figure, and without the reason that a run ended."""
    return " ".join(word for word in re.sub(r" s \(.*\)", " s", line).split() if not re.search(r"\d", word))


def assert_as_shown(page, done):
    assert done.returncode == 0, done.stdout
    printed = set(map(_shape, done.stdout.replace("\N{BYTE ORDER MARK}", "").splitlines()))
    shown = [line for language, block in _blocks(page) if language == "console" for line in block.splitlines()]
    # The lines of progress and the rows of figures depend on the machine's speed.
    passed_over = ("$ ", "...", "running ", " ", *string.digits)
    missing = [line for line in shown if not line.startswith(passed_over) and _shape(line) not in printed]
    assert not missing, (missing, done.stdout)
