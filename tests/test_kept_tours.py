"""The tours and the certificate in benchmarks/tours still prove what the pages say."""

import pytest

from tests.support import ROOT, cli_json

KEPT = ROOT / "benchmarks" / "tours"


@pytest.mark.slow
def test_the_tour_of_pla85900_is_optimal(tsplib, tmp_path):
    (instance,) = tsplib.glob("pla85900.tsp*")
    assert cli_json("check", instance, KEPT / "pla85900.tour.gz", cwd=tmp_path)["length"] == 142_382_641


@pytest.mark.slow
def test_the_certificate_gives_the_published_bound(tsplib, tmp_path):
    instance = tsplib.parent / "records" / "xrb14233.tsp.gz"
    if not instance.exists():
        pytest.skip("xrb14233 is not in ../shared/records")
    found = cli_json("check", instance, KEPT / "xrb14233.tour.gz", "--certificate", KEPT / "xrb14233.npz", cwd=tmp_path)
    row = f"| xrb14233 | {found['cities']:,} | {found['length']:,} | {found['lower_bound']:,} |"
    assert row in (ROOT / "benchmarks" / "results" / "open-instances.md").read_text()
