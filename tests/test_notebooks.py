"""The notebooks run in a real kernel, and each plot shows once."""

import re
from pathlib import Path

import matplotlib
import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
PROGRESS = r"\r[^\r\n]*"  # a slow machine shows it
# Without this, matplotlib 3.8 shows nothing in the first cell that plots, even for plt.plot().
INLINE = ["--matplotlib=inline"] if matplotlib.__version_info__ < (3, 9) else []


def check_outputs(notebook):
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        images = [output for output in cell.outputs if "image/png" in output.get("data", {})]
        plots = re.search(r"\bplot(_curves)?\(", cell.source) is not None
        assert len(images) == int(plots), cell.source
        errors = "".join(output.text for output in cell.outputs if output.get("name") == "stderr")
        assert "Warning" not in errors, errors
        assert re.sub(PROGRESS, "", errors) == ""


def test_there_are_notebooks():
    assert len(NOTEBOOKS) >= 3


@each_notebook
def test_runs(path, tmp_path, monkeypatch):
    # Neither the user's backend, nor their IPython profile, nor a kernel of another interpreter.
    monkeypatch.delenv("MPLBACKEND", raising=False)
    for variable in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, kernel, extra_arguments=INLINE)
    check_outputs(client.execute(cleanup_kc=True, cwd=tmp_path))


@each_notebook
def test_is_saved_with_outputs_and_nothing_of_the_machine(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    check_outputs(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert not any("execution" in cell.metadata for cell in notebook.cells)
    assert not re.search(r"site-packages|ipykernel_\d| at 0x", path.read_text(encoding="utf-8"))
