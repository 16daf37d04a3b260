from nlal.report.curves import curves
from nlal.report.grid import TIME
from nlal.report.profiles import data_profile, performance_profile
from nlal.report.render.drawing import panel_images
from tests.report.made_up import grid, history, run


def test_a_figure_made_from_unequal_limits_says_so():
    def figures(limit):
        runs = grid(
            *(run(problem, "a", history=history(1, 0.1)) for problem in "pq"),
            *(run(problem, "b", history=history(1, 0.2), limits={"time": limit}) for problem in "pq"),
        )
        return performance_profile(runs, TIME), data_profile(runs, TIME), curves(runs, [0], "kkt", "seconds")

    for plot in figures(2):
        assert b"60 s for a; 2 s for b" in panel_images(plot)[0]
    assert not any(panel.warning for plot in figures(60) for panel in plot.panels)
