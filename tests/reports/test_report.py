import base64
import io
import json
import os
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import distsolve
from distsolve.drawing.figures import encoded, styled
from distsolve.drawing.maps import map_points, tour_figure
from tests.support import go_without, run_cli

FIGURES = {"tour", "shards", "gap", "workers", "phases", "memory", "time", "populations-ilk", "populations-eax"}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)
        self.images = {own["alt"]: own["src"] for tag, own in self.tags if tag == "img"}

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def report(folder, *options):
    done = run_cli("report", folder, *options, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "\x1b" not in done.stdout + done.stderr
    return Page((folder / "report.html").read_text())


@pytest.fixture(scope="module")
def page(recorded):
    return report(recorded, "--figures", "figures")


def test_one_file_holds_every_figure_and_loads_nothing(page):
    assert page.images.keys() == FIGURES
    for source in page.images.values():
        assert len(Image.open(io.BytesIO(base64.b64decode(source.partition(",")[2]))).getcolors()) > 10
    links = [own[key] for _, own in page.tags for key in ("src", "href") if key in own]
    assert all(link.startswith(("data:", "#")) for link in links)


def test_names_stay_text(page, recorded, hostile_name):
    assert "script" not in {tag for tag, _ in page.tags}
    assert hostile_name.partition(" \x1b")[0] in page.text and "\x1b" not in page.text
    for name in FIGURES:
        assert Image.open(recorded / "figures" / f"{name}.png").width > 500
        drawing = ElementTree.parse(recorded / "figures" / f"{name}.svg")
        assert not any(each.tag.endswith("script") for each in drawing.iter())


def test_a_real_browser_runs_nothing_from_a_name(page, recorded, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        go_without("Chromium is not installed")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    command = [browser, *flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}"]
    shown = subprocess.run([*command, (recorded / "report.html").as_uri()], capture_output=True, text=True, timeout=90)
    assert "<title>&lt;script&gt;" in shown.stdout and Page(shown.stdout).images.keys() == FIGURES


def test_a_killed_run_with_a_damaged_table_and_a_lost_instance(recorded, tmp_path):
    folder = shutil.copytree(recorded, tmp_path / "run")
    record = json.loads((folder / "run.json").read_text())
    record["instance"]["source"] = str(tmp_path / "gone.tsp")
    (folder / "run.json").write_text(json.dumps(record | {"result": None, "timing": None, "nodes": None}))
    (folder / "jobs.parquet").write_bytes(b"PAR1")
    shown = report(folder)
    assert shown.images.keys() == FIGURES - {"tour", "shards", "workers", "phases"}
    assert "gone.tsp, is gone" in shown.text


@pytest.mark.slow
def test_a_folder_with_only_the_tour_and_its_convergence(tmp_path):
    distsolve.solve("uniform:30", rounds=1, run_dir=tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    del record["nodes"], record["instance"]["route"], record["instance"]["optimum"], record["timing"]["search_seconds"]
    (tmp_path / "run.json").write_text(json.dumps(record))
    for table in ("rounds", "jobs", "migrations", "processes", "coordinator"):
        (tmp_path / f"{table}.parquet").unlink()
    assert {"tour", "gap"} <= report(tmp_path).images.keys()
    assert distsolve.resume(tmp_path, time_limit=0.2).length <= record["result"]["length"]


@pytest.mark.parametrize("instance", [[[1, 2]], np.arange(25).reshape(5, 5)], ids=["one city", "matrix"])
@pytest.mark.slow
def test_runs_with_little_to_draw(tmp_path, instance):
    distsolve.solve(instance, rounds=1, run_dir=tmp_path)
    assert "gap" in report(tmp_path).images


@pytest.mark.slow
def test_the_tour_of_a_million_cities_is_small():
    instance = distsolve.load_instance("uniform:1000000")
    x, y = instance.points.T
    strips = np.lexsort((np.where(x // 2000 % 2, y, -y), x // 2000))
    with styled():
        figure, _ = tour_figure(instance, strips)
        assert all(len(encoded(figure, file_format)) < 600_000 for file_format in ("png", "svg"))


def test_a_map_is_not_torn_at_the_date_line():
    instance = distsolve.Instance.from_points([[-17, 178], [-14, -172], [-21, -175]], "great_circle")
    assert np.ptp(map_points(instance)[:, 0]) == pytest.approx(10)


@pytest.mark.slow
def test_a_folder_that_holds_no_run(tmp_path):
    done = run_cli("report", ".", cwd=tmp_path)
    assert done.returncode == 2 and "is not a run folder" in done.stderr
