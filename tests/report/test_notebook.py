"""An outcome and progress bars in a notebook, and the example notebook in a real kernel."""

import io
import json
import re

import pytest
from helpers import ROOT
from rich.console import Console

import tomo
from tomo.support import progress

NOTEBOOK = ROOT / "docs" / "examples" / "notebook.ipynb"
LONG_TASK = """
import time
from tomo.support import progress
with progress.task("<b>work", 2000) as advance:
    for _ in range(2000):
        advance(1)
        time.sleep(0.0006)
"""


def test_an_outcome_shows_its_maps_and_users_text_stays_text(config):
    page = tomo.run(config, overrides=["title=<i>Mine</i>"])._repr_html_()
    assert "&lt;i&gt;Mine&lt;/i&gt;" in page and "<i>" not in page
    assert "300 rows" in page and "<td>scattering</td>" in page
    assert len(re.findall('src="data:image/png;base64,iVBOR', page)) == 1


def test_a_command_started_by_a_notebook_draws_no_bars(monkeypatch):
    monkeypatch.setenv("JPY_PARENT_PID", "1")
    console = Console(file=(stream := io.StringIO()), force_terminal=True)
    with progress.shown(console), progress.task("work", 2) as advance:
        advance(1)
    assert not stream.getvalue().strip()


def test_the_example_stores_no_outputs():
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.long
def test_the_example_runs_in_a_kernel_and_bars_leave_nothing(tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook, drawn = nbformat.read(NOTEBOOK, 4), []
    notebook.cells.append(nbformat.v4.new_code_cell(LONG_TASK))

    class Client(NotebookClient):
        def process_message(self, message, *cell):
            drawn.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *cell)

    Client(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output["output_type"] == "stream"]
    kept = [output["data"] for output in outputs if output["data"]]
    assert len(kept) == 3 and "<img" in kept[1]["text/html"] and "image/png" in kept[2]
    assert "<progress" not in str(kept)
    assert 1 <= sum("</progress> &lt;b&gt;work" in each for each in drawn) < 100
    assert (tmp_path / "out" / "figure.pdf").read_bytes().startswith(b"%PDF")
    # The notebook's map is 3% × sin(2 latitude) × cos(longitude).
    (file,) = (tmp_path / "out" / "notebook").glob("*.nc")
    peak = tomo.open_result(file)["dlnv"].sel(latitude=45, longitude=0, method="nearest")
    assert peak == pytest.approx(0.03, abs=0.003)
