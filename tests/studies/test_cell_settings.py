import json

from distsolve.search.settings import make_settings
from distsolve.studies.experiments.cell_settings import are_same_settings, settings_text

FORMER_DEFAULTS = {"generations": 60, "temperature": 0.4, "final_temperature": 0.0015}


def text(**params):
    return settings_text(make_settings(params=params), counts_start_up=False)


def released(**params):
    record = json.loads(text(**FORMER_DEFAULTS | params))
    del record["defaults_edition"]
    return json.dumps(record)


def test_a_released_cell_counts_as_done_for_the_command_that_made_it_and_no_other():
    assert are_same_settings(released(), text())
    assert are_same_settings(released(temperature=0.4), text(temperature=0.4))
    assert not are_same_settings(released(temperature=0.3), text())
    assert not are_same_settings(released(), text(generations=10))
    assert not are_same_settings(text(temperature=0.4), text())
    assert not any(are_same_settings(damaged, text()) for damaged in (None, "{", "[]", "{}"))
