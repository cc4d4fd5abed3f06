from distsolve.drawing.figures import styled
from distsolve.reports.charts import populations_figure
from distsolve.runs.telemetry_rows import State


def test_an_island_number_that_a_resume_uses_again_gets_a_line_of_its_own():
    states = [State(float(second), 1, 0, 0, "eax", second, 100.0, {}) for second in (1, 2, 6, 7)]
    with styled():
        figure, _ = populations_figure("eax", states, [0.0, 5.0])
    assert [list(line.get_xdata()) for line in figure.axes[0].lines] == [[1, 2], [6, 7]]
