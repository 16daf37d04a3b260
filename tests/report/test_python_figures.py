"""`nlal.plot_profile`, `plot_curves` and `plot_sweep`."""

import io

import pytest
from matplotlib.figure import Figure

import nlal
from tests.report import made_up
from tests.report.made_up import experiment, history, run, save


def runs():
    return [
        run(f"p n={n}", f"al rho={rho}", n**rho, n=n, history=history(1, 1 / n))
        for n in (2, 4, 8)
        for rho in (1, 2)
    ]


def test_a_figure_holds_the_data_and_its_notes_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    figure = nlal.plot_sweep(
        experiment(runs()), "n", fit=True, tuned="overall", rename={"al": "ours"}, size=(4, 3)
    )
    (axes,), (legend,) = figure.axes, figure.legends
    assert isinstance(figure, Figure) and list(figure.get_size_inches()) == [4, 3]
    assert [[2, 2], [4, 4], [8, 8]] in [line.get_xydata().tolist() for line in axes.lines]
    assert "1.00 (1.00 to 1.00) for ours" in axes.texts[0].get_text()
    assert "ours: rho=1, chosen from 2" in made_up.unwrapped(legend.get_title().get_text())
    figure.savefig(stream := io.BytesIO(), format="pdf")
    assert b"/Type3" not in stream.getvalue() and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("command", "options"),
    [
        (
            "profile --by iterations --tau 2:8 --solver al",
            {"by": "iterations", "tau": (2, 8), "solver": "al"},
        ),
        (
            "curves --y violation --problem *4 --no-title",
            {"y": "violation", "problem": ["*4"], "no_title": True},
        ),
    ],
)
def test_the_functions_draw_what_the_commands_draw(tmp_path, command, options):
    folder = save(tmp_path / "x", runs())
    made_up.nlal(*command.split(), folder, "--out", tmp_path / "a.tex")
    getattr(nlal, f"plot_{command.split()[0]}")(str(folder), out=tmp_path / "b.tex", **options)
    assert (tmp_path / "a.tex").read_text() == (tmp_path / "b.tex").read_text()


def test_doubts_become_warnings():
    with pytest.warns(UserWarning, match="Unfinished"):
        nlal.plot_profile(experiment(runs(), planned=9))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tunned": "overall"}, "Did you mean 'tuned'"),
        ({"tuned": "best"}, "overall, per-problem"),
        ({"at": "loose"}, "expected a tolerance"),
        ({"size": (1, 1)}, "does not fit"),
        ({"results": 3}, "expected an experiment"),
        ({"results": [experiment(runs()), experiment(runs(), "other")]}, "merge=True"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(nlal.InputError, match=message):
        nlal.plot_profile(**{"results": experiment(runs())} | options)
