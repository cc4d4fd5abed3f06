"""Finding an instance by its name."""

import pytest

from distsolve import InputError
from distsolve.formats.data_folders import locate


@pytest.mark.parametrize(("typed", "meant"), [("E1M.O", "E1M."), ("E10k.0.tsp", "E10k.0"), ("pla8590", "pla85900")])
def test_a_mistyped_name_gets_a_suggestion(typed, meant):
    with pytest.raises(InputError, match=f"no such file. Did you mean {meant}"):
        locate(typed)


def test_a_file_goes_before_the_generator_in_any_case_of_letters(tmp_path):
    (tmp_path / "E1k.0.tsp").touch()
    assert locate("e1k.0", tmp_path) == locate("E1k.0", tmp_path) == tmp_path / "E1k.0.tsp"
