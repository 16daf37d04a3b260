import csv
import io
import math
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from nlal.report.exhibits import Best, Panel, Plot, Series, Table
from nlal.report.render.drawing import image, panel_images
from nlal.report.render.formats import csv_table, markdown_table
from nlal.report.render.latex import latex_table
from nlal.report.render.look import Look, strokes
from nlal.report.render.places import distinct_slugs
from nlal.report.render.text import text_table
from tests.report.made_up import AWKWARD, compiled

LABELS = Table("t", "a_b & c", ["solver", "x"], [[label, Best("-1.5")] for label in AWKWARD], note="100%")


def test_markdown_shows_labels_as_they_are():
    page = ElementTree.fromstring(f"<p>{MarkdownIt().enable('table').render(markdown_table(LABELS))}</p>")
    assert [row[0].text for row in page.find("table/tbody")] == AWKWARD
    assert page.find("table/tbody/tr/td/strong").text == "-1.5"


def test_csv_disarms_formulas_but_not_negative_numbers():
    assert ["'=1+1", "-1.5"] in list(csv.reader(io.StringIO(csv_table(LABELS))))


def test_latex_compiles_short_and_long(tmp_path):
    long = Table("t", "long", ["a", "‖F‖", "λ x̄"], [["[1]", "*", "Δ²"]] * 70, [("", 1), ("g&h", 2)])
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx,longtable}\begin{document}"
    source = f"{preamble}\n{latex_table(LABELS)}{latex_table(long)}\\end{{document}}"
    (tmp_path / "t.tex").write_text(source, encoding="utf-8")
    compiled(tmp_path / "t.tex")


def test_latex_escapes_labels():
    source = latex_table(LABELS)
    assert r"\$\textbackslash{}frac\{\$ & \textbf{$-$1.5} \\" in source
    assert r"\caption{a\_b \& c}" in source


@pytest.mark.parametrize("label", ["p", "a problem with a very long label, " * 2])
def test_a_wide_text_table_is_folded_and_loses_no_digit(label):
    rows = [[f"{label}{i}", *(f"{i}.{j:02}34567e-05" for j in range(12))] for i in range(3)]
    table = Table("t", "title", ["problem", *"abc" * 4], rows, [("", 1), *((name, 3) for name in "WXYZ")])
    text = text_table(table, 80)
    assert max(map(len, text.splitlines())) <= 80
    assert all(number in text.split() for row in rows for number in row[1:])
    assert any(line.split()[-12:] == rows[0][1:] for line in text_table(table).splitlines())


def test_a_remark_moves_below_its_row():
    table = Table("t", "", ["row", "x", "remark"], [["p", "1", "word " * 30], ["q", "2", ""]])
    lines = text_table(table, 80).splitlines()[2:]
    assert [line.split()[0] for line in lines] == ["p", "word", "word", "q"]


def test_a_label_cannot_steer_the_terminal():
    assert "\x1b" not in text_table(Table("t", "\x1b[2J", ["a"], [["\x1b[31mred"]]))


def test_file_names_stay_in_their_folder_and_apart():
    names = distinct_slugs(["../../x", "x", "X", "..", "é" * 300])
    assert names[:4] == ["x", "x-2", "X-3", "unnamed"]
    assert len(names[4].encode()) < 200


def test_figures_show_labels_as_they_are():
    panel = Panel("$\\bad{$", "x", "y", [Series(label, [1, 2], [1, 2]) for label in AWKWARD])
    (svg,) = panel_images(Plot("p", "", [panel]))
    texts = {element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")}
    assert texts >= {*AWKWARD, "$\\bad{$"}


def test_many_solvers_differ_without_colour():
    styles = strokes(Plot("p", "", [Panel("", "", "", [Series(str(i), [], []) for i in range(30)])]), Look())
    assert len({(style.dashes, style.marker) for style in styles.values()}) == 30


@pytest.mark.filterwarnings("error")
def test_values_that_log_axes_cannot_show_do_not_stop_a_figure():
    lines = [Series("zero", [0, 1], [0, 0]), Series("wild", [0, 1, 2, 3], [math.nan, 1, 1e308, math.inf])]
    panels = [Panel("", "x", "y", lines, log_x=True), Panel("", "x", "y", lines[:1])]
    assert image(Plot("p", "", panels), compact=True).startswith(b"\x89PNG")
