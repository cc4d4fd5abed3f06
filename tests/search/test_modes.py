"""Only the budgets, the fault policy and the planner know whether a search is timed, counted or replayed."""

import re

import pytest

from tests.support import ROOT

PACKAGE = ROOT / "distsolve"
MAY_KNOW = ("search/budgets/", "search/planning/", "search/faults.py", "search/settings.py")
ASKING = re.compile(
    r"fixes_work|is_timed|settings\.(rounds|work_limit|work_islands)\b|stage\.work\b"
    r"|(task|stage|start)\.seconds is\b|(if|not|and|or) (self\.)?(task|stage|start)\.seconds\b|closes is"
    r"|\b(WallClock|CountedWork|CountedPacer|TimedPacer|GoOn|RedoShard)\b"
)


def test_nothing_else_asks():
    files = [
        path for part in ("algorithms", "search", "machines", "runtime") for path in (PACKAGE / part).rglob("*.py")
    ]
    asking = {path.relative_to(PACKAGE).as_posix() for path in files if ASKING.search(path.read_text())}
    assert "search/budgets/choice.py" in asking
    assert sorted(name for name in asking if not name.startswith(MAY_KNOW)) == []


@pytest.mark.parametrize("line", ["if self.task.seconds is None:", "a if task.seconds else b", "settings.fixes_work"])
def test_the_usual_ways_to_ask_are_seen(line):
    assert ASKING.search(line)
