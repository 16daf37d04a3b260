"""--tuned, --train and --against, beside computations that share no code with them."""

import itertools
import math
import random
import statistics

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nlal.report.paired import paired
from nlal.report.selection import Selection
from tests.report.made_up import experiment, exported, history, nlal, run, save, unwrapped

SETTINGS = ["al rho=1", "al rho=10", "al rho=100", "pen mu=1 q=2", "pen mu=2 q=2"]


def random_runs(seed):
    rng = random.Random(seed)
    return [
        run(
            problem,
            solver,
            rng.lognormvariate(0, 2),
            rng.choice(["converged"] * 3 + ["stalled"]),
            start=start,
        )
        for problem in ("A1", "A2", "B1", "B2")
        for solver in SETTINGS
        for start in range(1 + seed % 2)
    ]


def best_settings(frame):
    """By method: the most solved runs, and then the least product of seconds + 1."""
    frame = frame.assign(failed=~frame["verified"], product=(frame["seconds"] + 1) ** frame["verified"])
    scores = (
        frame.groupby("solver")
        .agg({"failed": "sum", "product": "prod"})
        .sort_values(["failed", "product"], kind="stable")
    )
    return list(scores.groupby(lambda solver: solver.split()[0]).head(1).index)


@pytest.mark.parametrize("seed", range(10))
def test_tuning_agrees_with_pandas(seed):
    records = random_runs(seed)
    frame = pd.DataFrame(
        [(r.problem, r.solver, r.seconds, r.verified) for r in records],
        columns=["problem", "solver", "seconds", "verified"],
    )
    is_training = frame["problem"].str.startswith("A")
    cases = [
        (Selection(tuned="overall"), [(frame, frame)]),
        (Selection(tuned="per-problem"), [(own, own) for _, own in frame.groupby("problem")]),
        (Selection(train=["A*"]), [(frame[is_training], frame[~is_training])]),
        (Selection(train=["A*"], problem=["B2"]), [(frame[is_training], frame[frame["problem"] == "B2"])]),
    ]
    for selection, parts in cases:
        kept = pd.concat(shown[shown["solver"].isin(best_settings(seen))] for seen, shown in parts)
        (found,) = selection.chosen([experiment(records)])
        expected = zip(kept["problem"], kept["solver"].str.split().str[0], kept["seconds"], strict=True)
        assert sorted((r.problem, r.solver, r.seconds) for r in found.records) == sorted(expected)


@pytest.fixture
def folder(tmp_path):
    """rho=1 is the faster on A, and rho=10 on B. rho=10 always takes fewer iterations."""
    seconds = {"al rho=1": (1, 9), "al rho=10": (2, 3), "ipopt": (5, 5)}
    records = [
        run(f"{name} n={n}", solver, own[i], iterations=20 - len(solver), n=n, history=history(1, 0.1))
        for i, name in enumerate("AB")
        for n in (1, 2)
        for solver, own in seconds.items()
    ]
    return save(tmp_path / "x", records)


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("table", "t.tex"),
        ("table --wide time", "t.md"),
        ("table --against ipopt", "t.txt"),
        ("profile --no-title", "f.tex"),
        ("curves --x seconds --no-title", "f.tex"),
        ("sweep --x n --no-title", "f.tex"),
    ],
)
def test_every_output_says_what_was_chosen(folder, command, file):
    nlal(*command.split(), folder, "--train", "A", "--rename", "al=ours", "--out", folder / file)
    text = unwrapped((folder / file).read_text())
    copies = 2 if command in ("table", "table --wide time") else 1
    assert text.count("on 2 other problems (A n=1, A n=2). ours: rho=1, chosen from 2") == copies
    assert text.count("budgets differ: 2 settings for ours; 1 setting for ipopt") == copies


def test_settings_are_chosen_by_the_cost_that_is_shown(folder):
    def chosen(options):
        return nlal("table", folder, "--train", "A", *options.split()).stdout.split("al:")[1].split()[0]

    assert [chosen(o) for o in ("", "--by iterations", "--by iterations --tune-by time")] == [
        "rho=1,",
        "rho=10,",
        "rho=1,",
    ]
    each = exported("table", folder, "--tuned", "per-problem", "--solver", "al")
    assert list(each["setting"]) == ["rho=1", "rho=1", "rho=10", "rho=10"]


def test_a_choice_from_an_unfinished_grid_says_so():
    unfinished = experiment([run("p", "al rho=1")], plan=[("p", "al rho=1"), ("p", "al rho=2")])
    assert "1 run of the grid still to do" in Selection(tuned="overall").chosen([unfinished])[0].notes[0]


def test_a_swept_option_is_not_folded(tmp_path):
    records = [
        run("p", f"al rho={r} q={q}", abs(r - q) + r, options={"rho": r}) for r in (1, 2) for q in (1, 2)
    ]
    assert list(
        exported("sweep", save(tmp_path / "x", records), "--x", "rho", "--tuned", "overall")["time"]
    ) == [1, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--train C*", "--train: no label matches"),
        ("--train *", "all of the problems of trial match"),
        ("--train A --tuned per-problem", "needs --tuned overall"),
        ("--against al", "matches al rho=1, al rho=10"),
        ("--against ipopt --solver ipopt", "no other solver"),
        ("--against ipopt --by objective", "ratios of objectives"),
    ],
)
def test_bad_input_exits_2(folder, arguments, message):
    result = nlal("table", folder, *arguments.split())
    assert result.exit_code == 2 and message in unwrapped(result.stderr)


def p_by_enumeration(differences):
    """The share of all choices of signs whose sum of ranks is as far from zero."""
    sizes = [abs(d) for d in differences if d]
    ranks = [sum(other < size for other in sizes) + (sizes.count(size) + 1) / 2 for size in sizes]
    seen = abs(sum(math.copysign(rank, d) for rank, d in zip(ranks, filter(None, differences), strict=True)))
    sums = [abs(sum(signed)) for signed in itertools.product(*((rank, -rank) for rank in ranks))]
    return sum(total >= seen for total in sums) / len(sums)


@pytest.mark.parametrize("seed", range(6))
def test_a_paired_table_agrees_with_enumeration(tmp_path, seed):
    rng = random.Random(seed)
    powers = [[rng.choice([0, 1, 2, 3, 4, 4, math.inf]) for _ in "ab"] for _ in range(12)]
    records = [
        run(f"p{i}", solver, 2.0**k) if k < math.inf else run(f"p{i}", solver, 0.1, "stalled")
        for i, pair in enumerate(powers)
        for solver, k in zip("ab", pair, strict=True)
    ]
    records += [run("q", "a"), run("q", "b", status="unsupported")]
    row = exported("table", save(tmp_path / "x", records), "--against", "b").iloc[0]
    both = [a - b for a, b in powers if max(a, b) < math.inf]
    decided = [a - b for a, b in powers if min(a, b) < math.inf]
    counts = [12, len(both), decided.count(-math.inf), decided.count(math.inf), 12 - len(decided)]
    assert list(row[["pairs", "both solved", "only solver", "only reference", "neither"]]) == counts
    assert (row["won"], row["ratio"]) == (sum(d < 0 for d in both), pytest.approx(2 ** statistics.mean(both)))
    assert [row["p"], row["p with failures"]] == pytest.approx(
        [p_by_enumeration(both), p_by_enumeration(decided)]
    )


@pytest.mark.parametrize("pairs", [30, 200])
def test_the_interval_and_the_test_on_many_pairs(pairs):
    rng = np.random.default_rng(pairs)
    ours, theirs = rng.lognormal(0.2, 1, pairs), rng.lognormal(0, 1, pairs)
    logs, found = np.log(ours / theirs), paired(ours, theirs)
    means = rng.multinomial(pairs, [1 / pairs] * pairs, 10_000) @ logs / pairs
    assert np.log(found.interval) == pytest.approx(np.quantile(means, [0.025, 0.975]), abs=0.12 * means.std())
    assert found.p == pytest.approx(stats.wilcoxon(logs).pvalue)


def test_failures_can_outweigh_a_good_ratio(tmp_path):
    records = [run(f"p{i}", "a", 1, "converged" if i < 2 else "stalled") for i in range(12)]
    folder = save(tmp_path / "x", records + [run(f"p{i}", "b", 4) for i in range(12)])
    row = exported("table", folder, "--against", "b").iloc[0]
    assert (row["ratio"], row["favours"]) == (0.25, "b") and math.isnan(row["low"])


def test_replicates_do_not_inflate_the_evidence(tmp_path):
    records = [run(p, s, k * c, start=k) for p in "pq" for s, c in (("a", 1), ("b", 2)) for k in range(1, 6)]
    folder = save(tmp_path / "x", records)
    options = ([], ["--replicates", "each"], ["--problem", "p"])
    assert [exported("table", folder, "--against", "b", *o)["pairs"][0] for o in options] == [2, 10, 5]
