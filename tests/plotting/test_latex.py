"""What LaTeX would be given. None of this needs it installed."""

import pickle

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backends.backend_pgf import FigureCanvasPgf
from matplotlib.text import Text

from survaccessor.datasets import load_lung
from survaccessor.plotting.layout.axes import PercentLabels
from survaccessor.plotting.text import line_label


@pytest.fixture
def lung():
    rows = load_lung()
    return rows.assign(arm=rows["sex"].map({1: "A & B", 2: "#2 at $5"})).surv(event=2, by="arm")


@pytest.mark.parametrize("keywords", [{"risk_table": True}, {"kind": "heatmap"}])
def test_pgf_gets_escaped_names_and_other_backends_plain_ones(lung, keywords):
    table = lung.km(at=[100, 200] if "kind" in keywords else None)
    figure = pickle.loads(pickle.dumps(table.surv.plot(**keywords).figure))
    artists = figure.findobj(Text)
    assert {"A & B", "#2 at $5"} <= {text.get_text() for text in artists}
    FigureCanvasPgf(figure)
    texts = {text.get_text() for text in artists}
    assert {r"A \& B", r"\#2 at \$5"} <= texts
    assert "A & B" not in texts


def test_usetex_gets_escaped_percent_signs_and_line_labels():
    with mpl.rc_context({"text.usetex": True}):
        axis = mpl.figure.Figure().subplots().yaxis
        axis.set_major_formatter(PercentLabels())
        assert axis.get_major_formatter()(0.25) == r"25\%"
        assert line_label("A & B") == r"A \& B"


def test_a_marker_may_be_an_array_of_vertices(lung):
    ax, triangle = plt.subplots()[1], np.array([[0, 0], [1, 0], [0, 1], [0, 0]])
    ax.plot([100], [0.5], marker=triangle)
    lung.plot(ax=ax, p_value=True).figure.canvas.draw()
    assert any("p = 0.001" in text.get_text() for text in ax.figure.findobj(Text))
