import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nlal import InputError
from nlal.harness.config import bundled_configs, read_config
from nlal.harness.config.labels import value_text
from nlal.harness.config.plan import make_plan

PLAIN = """\
problems:
  - {family: eq-qcqp, n: [10, 20], m: 5}
solvers:
  - ipopt
  - {method: lal, rho: 1e5}
tolerance: 1e-5
limits: {time: 120, iterations: 10000, memory: 4294967296}
"""
reusing_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def keys(plan):
    return [task.key for task in plan.tasks]


def labels(plan):
    return [(task.problem.label, task.solver.label) for task in plan.tasks]


def test_grids_expand_in_the_order_written(space):
    assert labels(space.plan(PLAIN)) == [
        ("eq-qcqp n=10 m=5", "ipopt"),
        ("eq-qcqp n=10 m=5", "lal rho=1e5"),
        ("eq-qcqp n=20 m=5", "ipopt"),
        ("eq-qcqp n=20 m=5", "lal rho=1e5"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.upper(),
        PLAIN.replace(" ", "\xa0"),
        PLAIN.replace("eq-qcqp", "Eq_QCQP"),
        PLAIN.replace("1e5", "1.0e5").replace("1e-5", "1E-05"),
        PLAIN.replace("1e5", "1E+5").replace("10000", "10_000"),
        PLAIN.replace("1e5", "'100000'").replace("10000,", "1e4,"),
        PLAIN.replace("120", "2 min").replace("4294967296", "4 GiB"),
        PLAIN.replace("120", "'00:02:00'").replace("4294967296", "4096MiB"),
        PLAIN.replace("[10, 20]", "[10,20]"),
        "---\nx-base: &base {family: eq-qcqp, m: 7}\n" + PLAIN.replace("family: eq-qcqp", "<<: *base"),
        "# Größe: 你好\n" + PLAIN + "\n\n...\n",
    ],
)
def test_other_spellings_mean_the_same_runs(space, text):
    expected = keys(space.plan(PLAIN))
    assert keys(space.plan(text)) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tolerance", "tolerence", r"line 6: tolerence: .*Did you mean 'tolerance'"),
        ("rho", "roh", r"line 5: roh: .*lal.*Did you mean 'rho'"),
        ("ipopt", "ipotp", r"line 4: method: .*Did you mean 'ipopt'"),
        ("eq-qcqp", "eq-qcpq", r"line 2: family: .*Did you mean 'eq-qcqp'"),
        ("family", "famly", r"line 2: famly: .*Did you mean 'family'"),
        ("time", "tme", r"line 7: tme: .*Did you mean 'time'"),
        ("1e5", "-1", r"line 5: rho: -1 should be greater than 0"),
        ("1e5", ".nan", r"line 5: rho: nan"),
        ("1e5", "true", r"line 5: rho: True should be a number"),
        ("1e5", "1,5", r"line 5: rho: '1,5' .*decimal comma"),
        ("1e-5", "0,001", r"line 6: tolerance: '0,001' .*decimal comma"),
        ("1e-5", "[0,1, 0,01]", r"line 6: .*decimal comma"),
        ("1e-5", "", r"line 6: tolerance: the value is missing"),
        ("120", "2 weeks", r"line 7: time: '2 weeks' should be like"),
        ("4294967296", "4", r"line 7: memory: 4 .*add a unit"),
        ("[10, 20]", "[]", r"line 2: n: the list is empty"),
        ("[10, 20]", "10.5", r"line 2: n: 10.5 should be a valid integer"),
        ("[10, 20]", "1e14", r"line 2: .*needs about .* GB"),
        ("m: 5", "m: 5, m: 6", r"line 2: m: duplicate key"),
        ("tolerance: 1e-5", "tolerance: 1e-5\nTolerance: 1", r"line 7: Tolerance: duplicate key"),
        ("  - ipopt", "\t- ipopt", r"line 4: .*tab"),
        ("m: 5}", "m: 5", r"line 3: not valid YAML"),
        ("1e-5", "!!python/object/apply:os.mkdir [ran]", r"line 6: the tag .* is not allowed"),
        ("1e-5", "&loop [*loop]", r"line 6: .*alias contains itself"),
        (
            "m: 5",
            "m: 5, options: {scp: {beta: 1}}",
            r"line 2: options: 'scp' is none of this entry's solvers",
        ),
        ("m: 5", "m: 5, options: {lal: {rho: 0}}", r"line 2: rho: 0 should be greater"),
        ("- ipopt", "- {method: ipopt, label: lal rho=1e5}", r"line 2: label: two different runs"),
        ("- ipopt", "- solver.py:exact", r"line 4: source: there is no file .*Did you mean 'solvers.py'"),
        ("- ipopt", "- solvers.py:exakt", r"line 4: source: .*Did you mean 'exact'"),
        ("- ipopt", "- {source: solvers.py:exact, facter: 2}", r"line 4: facter: .*Did you mean .factor."),
        ("- ipopt", "- solvers.py", r"line 4: source: .*file.py:function"),
        ("- ipopt", "- {method: solvers.py:exact}", r"line 4: method: .*\{source: solvers.py:exact"),
        ("- ipopt", "- lal: {rho: 1}", r"line 4: method: .*as in \{method: lal"),
        ("m: 5", "m: 5, options: {lal rho=1e5: {beta: 1}}", r"line 2: options: .*by `method` or `label`"),
        ("- ipopt", "- {source: model.py:broken}", r"line 4: source: .*take the problem"),
        ("- ipopt", "- {source: solvers.py:exact, problem: 1}", r"line 4: problem: .*no such argument"),
        ("- ipopt", "- {source: null}", r"line 4: source: .*file.py:function"),
        (
            "family: eq-qcqp, n: [10, 20], m: 5",
            "source: model.py:from_file",
            r"line 2: file: .*needs this key",
        ),
        ("m: 5", "m:5", r"line 2: m:5: .*a colon and a space"),
        ("m: 5", "m=5", r"line 2: m=5: .*a colon and a space"),
        (PLAIN, "", r"the file is empty"),
        (PLAIN, "# nothing\n", r"the file is empty"),
        (PLAIN, "- a\n", r"line 1: a config is a mapping"),
        (PLAIN, "solvers: [lal]\n", r"line 1: problems: a config needs this key"),
    ],
)
def test_errors_name_the_file_line_key_and_cause(space, old, new, message):
    with pytest.raises(InputError, match=rf"config\.yaml.*{message}"):
        space.plan(PLAIN.replace(old, new))
    assert not (space.root / "ran").exists()


def test_a_bad_config_exits_2_before_anything_runs(space):
    space.config("[solvers.py:logged, {method: lal, roh: 1}]")
    assert "line 2: roh" in space.run(status=2)
    assert not space.calls()
    assert not space.out.exists()


def test_other_code_pages_are_refused_with_their_line(space):
    with pytest.raises(InputError, match=r"line 8: .*UTF-8"):
        space.plan((PLAIN + "title: Größe\n").encode("cp1252"))


def test_stated_limits(space):
    bomb = "x-0: &a0 [1, 1]\n" + "".join(f"x-{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
    hundred = list(range(1, 101))
    for text, message in (
        (bomb + PLAIN, "aliases expand to more than"),
        ("#" * 3_000_000, "larger than the limit"),
        ("problems: " + "[" * 5000 + "]" * 5000, "levels deep"),
        (
            PLAIN.replace("m: 5", f"m: {hundred}, seed: {hundred}, tolerance: {hundred}"),
            "the grid has at least",
        ),
    ):
        with pytest.raises(InputError, match=message):
            space.plan(text)


def test_a_problem_entry_overrides_options_limits_solvers_and_tolerance(space):
    plan = space.plan("""
        problems:
          - {family: eq-qcqp, n: 10, m: 5, label: a, options: {lal: {rho: [1, 2]}}, limits: {time: 5}}
          - {family: eq-qcqp, n: 20, m: 5, label: b, tolerance: [0.1, 1e-3],
             solvers: {method: scp, limits: {time: 1}}}
          - {family: eq-qcqp, n: 30, m: 5, label: c, scale: small}
        solvers: [{method: lal, label: mine, rho: 9, beta: 3}]
        limits: {time: 60, iterations: 7}
    """)
    assert labels(plan) == [
        ("a", "mine rho=1"),
        ("a", "mine rho=2"),
        ("b tolerance=0.1", "scp"),
        ("b tolerance=1e-3", "scp"),
    ]
    assert [(t.limits.time, t.limits.iterations) for t in plan.tasks] == [(5, 7), (5, 7), (1, 7), (1, 7)]
    assert [(t.solver.keys["rho"], t.solver.keys["beta"]) for t in plan.tasks[:2]] == [(1, 3), (2, 3)]
    assert labels(space.plan(scale="small"))[-1] == ("c", "mine")


@pytest.mark.parametrize("name", bundled_configs())
def test_bundled_configs_plan_at_both_scales(name, tmp_path, monkeypatch):
    monkeypatch.setenv("NLAL_DATA", str(tmp_path))
    for file in ("a.nl", "a.mps"):
        (tmp_path / file).touch()
    config = read_config(bundled_configs()[name])
    assert config.settings.title
    small, full = (make_plan(config, scale).tasks for scale in ("small", "full"))
    assert {task.solver.name for task in small} == {task.solver.name for task in full}


@reusing_folder
@given(st.floats(1e-300, 1e300), st.sampled_from(["{!r}", "{:.17e}", "{:.17E}", "'{!r}'"]))
def test_any_spelling_of_a_number_is_read_exactly(space, number, spelling):
    task = space.plan(PLAIN.replace("1e-5", spelling.format(number))).tasks[0]
    assert task.tolerance == number == float(value_text(number))


@settings(reusing_folder, max_examples=300)
@given(
    st.integers(0, len(PLAIN)), st.integers(0, 12), st.text("\t\n :,-[]{}&*!|>'\"#%?<_.0e1é\0", max_size=4)
)
def test_any_slip_gives_a_plan_or_an_error_that_names_the_file(space, at, deleted, typed):
    try:
        assert space.plan(PLAIN[:at] + typed + PLAIN[at + deleted :]).tasks
    except InputError as error:
        assert "config.yaml" in str(error)


def test_a_list_without_spaces_may_mix_whole_numbers_and_others(space):
    plan = space.plan(PLAIN.replace("1e5", "[0.1,1,10,1e3]"))
    assert [task.solver.keys["rho"] for task in plan.tasks[1:5]] == [0.1, 1, 10, 1000]


def test_a_bare_source_names_a_problem_too(space):
    space.config()
    expected = keys(space.plan())
    space.config(problems="[model.py:plane]")
    assert keys(space.plan()) == expected


def test_a_label_that_is_a_number_stays_short(space):
    assert space.plan(PLAIN.replace("rho: 1e5", "rho: 1e9, label: 1e9")).tasks[1].solver.label == "1e9"


def test_a_config_that_is_not_there_says_so(space):
    assert "no such file or bundled config" in space.nlal("run", "~draft.yaml", status=2)


def test_a_generated_label_shows_the_option_that_was_run(space):
    plan = space.plan(PLAIN.replace("[10, 20]", "10, options: {lal: {rho: 7, beta: 1}}"))
    assert labels(plan)[1] == ("eq-qcqp n=10 m=5", "lal rho=7")
