"""The Python interface, in a real Jupyter kernel."""

import base64

import nbformat
import pytest
from nbclient import NotebookClient

CELLS = [
    """import distsolve
def enough(progress):
    if progress.round >= 1:
        raise StopIteration
result = distsolve.solve("uniform:300", time_limit=float("inf"), on_progress=enough)
result""",
    "result.plot()",
    "print(result.stop_reason, result.trace.to_pandas().length.iloc[-1] == result.length)",
    "study = distsolve.run_study(instances=['uniform:40'], seeds=2, rounds=1, at_once=1)\nstudy",
    "study.figures()['gap-against-time']",
]


@pytest.mark.slow
def test_results_and_studies_show_themselves(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(each) for each in CELLS])
    NotebookClient(notebook, timeout=120, resources={"metadata": {"path": str(tmp_path)}}).execute()
    result, plot, printed, study, figure = (cell.outputs[-1] for cell in notebook.cells)
    assert "<td>uniform300, 300 cities</td>" in result.data["text/html"]
    assert printed.text == "interrupted True\n" and "<td>2 of 2</td>" in study.data["text/html"]
    assert all(base64.b64decode(each.data["image/png"]).startswith(b"\x89PNG") for each in (plot, figure))
