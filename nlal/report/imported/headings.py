"""What the headings of a table of results mean."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from functools import lru_cache

#: The headings that give a column its role, the preferred one first.
ROLES = {
    "problem": "problem problemname instance instancename prob probname testproblem testcase problemid "
    "instanceid name",
    "solver": "solver solvername algorithm algorithmname algname algo alg optimizer optimiser method "
    "methodname",
    "setting": "settings setting config configuration variant preset options",
    "size": "size",
    "replicate": "seed start replicate replication rep repeat repetition run trial",
    "tolerance": "tolerance tol",
    "success": "verified success solved converged successful succeeded ok found solutionfound passed "
    "issolved isconverged issuccess hasconverged isoptimal",
    "status": "status outcome exit exitflag flag termination terminationstatus terminationcondition "
    "terminationreason returnstatus solverstatus solvestatus modelstatus exitstatus statuscode exitcode "
    "returncode retcode stopreason",
    "failed": "failed failure fail isfailed unsolved crashed diverged timedout",
    "cost": "cost",
    "seconds": "seconds time runtime cputime walltime elapsed elapsedtime solvetime solvertime totaltime "
    "wallclock duration cpu secs sec",
    "iterations": "iterations iteration iters iter nit niter niters numiter numiters numiterations "
    "niterations itercount iterationcount its it",
    "evaluations": "evaluations evals nfev fevals neval nevals funcevals functionevaluations",
    "objective": "objective obj fval objval objvalue objectivevalue",
    "optimum": "optimum fstar fopt bestknown optimalvalue",
    "feasibility": "feasibility",
    "stationarity": "stationarity",
    "maximise": "maximise maximize",
    "n": "n nvar",
    "m": "m ncon",
    "ignore": "",
}
COSTS = ("cost", "seconds", "iterations", "evaluations")
VERDICTS = ("success", "status", "failed")
FIGURES = ("objective", "optimum", "feasibility", "stationarity", "n", "m")

_ROLE = {name: role for role, names in ROLES.items() for name in names.split()}
_RANK = {name: rank for rank, name in enumerate(_ROLE)}
#: Too short to trust as whole headings, but clear beside a solver's name.
_SHORT = {"t": "seconds", "s": "seconds", "f": "objective", "nf": "evaluations"}
_OF_A_RUN = (*COSTS, *VERDICTS, "objective", "feasibility", "stationarity")
# A bare "min" may mean the minimum, so it is a unit only in brackets.
_UNITS = {
    r"s|secs?|seconds": 1.0, r"ms|msecs?|millis|milliseconds": 1e-3, r"[uμ]s|microseconds": 1e-6,
    r"ns|nanoseconds": 1e-9, r"minutes|(?<=[(\[])min": 60.0, r"hours|(?<=[(\[])h": 3600.0,
}  # fmt: skip

#: Words that describe a problem, or a figure derived from all solvers. No solver is named by them alone.
DESCRIPTIVE = {
    "n", "m", "nnz", "nnzj", "nnzh", "nz", "nonzero", "nonzeros", "size", "dim", "dims", "dimension",
    "dimensions", "row", "rows", "col", "cols", "column", "columns", "var", "vars", "variable", "variables",
    "nvar", "nvars", "con", "cons", "constraint", "constraints", "ncon", "ncons", "neq", "nineq", "eq",
    "ineq", "equalities", "inequalities", "bounds", "nodes", "vertices", "edges", "density", "rank", "cond",
    "condition", "id", "index", "best", "known", "optimum", "optimal", "value", "objective", "obj", "min",
    "max", "minimum", "maximum", "mean", "average", "avg", "median", "total", "sum", "ratio", "speedup",
    "virtual", "limit", "timelimit", "year",
}  # fmt: skip
_COUNTING = {"num", "number", "no", "nr", "of", "count", "problem"}
#: Words that may name a solver, or else a reference value or a part of one solver's work.
DOUBTFUL = {
    "ref", "reference", "opt", "target", "bound", "gap", "error", "residual", "memory", "mem", "inner",
    "outer", "setup", "solve", "wall", "user", "sys", "system", "build", "factor", "init",
}  # fmt: skip
_VERDICT_WORDS = re.compile(
    r"\b(status|succe\w+|solved|unsolved|found|converge\w*|fail\w*|errors?|err|exit\w*|flag|terminat\w+|"
    r"timeout|timed|crash\w*|optimal|(in)?feasible|valid|ok|pass(ed)?|verdict|outcome|retcode|rc|ier|info|"
    r"inform|istop|code|correct|verified|ret|retval|return|stat|state|stop|conv|reason)\b"
)


def words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    return re.findall(r"[^\W_]+", spaced.casefold())


@lru_cache(4096)
def _parsed(heading: str) -> tuple[str, float]:
    text = unicodedata.normalize("NFKC", heading).casefold()
    for unit, factor in _UNITS.items():
        if found := re.search(rf"(?:^|[ _(\[/]+(?:in[ _])?)(?:{unit})[)\]]?$", text):
            rest = re.sub(r"[\W_]+", "", text[: found.start()])
            return rest or ("s" if text == "s" else "seconds"), factor
    return re.sub(r"[\W_]+", "", text), 1.0


def key(heading: str) -> str:
    """Case, punctuation and a unit of time make no difference."""
    return _parsed(heading)[0]


def seconds_in_unit(heading: str) -> float:
    return _parsed(heading)[1]


def role_of(heading: str) -> str | None:
    return _ROLE.get(key(heading))


def roles(header: list[str]) -> dict[str, list[int]]:
    """The columns that the header names for each role, the preferred one first."""
    found: dict[str, list[int]] = {}
    for j in sorted((j for j, h in enumerate(header) if role_of(h)), key=lambda j: _RANK[key(header[j])]):
        found.setdefault(_ROLE[key(header[j])], []).append(j)
    return found


def figure_role(figure: str) -> str | None:
    """The role of the part of a heading that stands beside a solver's name."""
    role = role_of(figure) or _SHORT.get(key(figure))
    return role if role in _OF_A_RUN else None


def splits(heading: str) -> Iterator[tuple[str, str]]:
    """Each way to read a heading as a solver and a figure, the longest figure first."""
    found = []
    for gap in re.finditer(r"[ _.:/|-]+|(?<! )(?=[(\[])|(?<=[a-z])(?=[A-Z])", heading):
        left, right = heading[: gap.start()], heading[gap.end() :]
        if words(left) and words(right):
            found += [(left, right), (re.sub(r"^[(\[](.*)[)\]]$", r"\1", right), left)]
    yield from sorted(found, key=lambda pair: -len(pair[1]))


def describes_problem(heading: str) -> bool:
    parts = set(words(heading))
    counts = len(parts) > 1 and words(heading)[0] in ("n", "num", "number") and heading[0].islower()
    plain = bool(parts & DESCRIPTIVE) and parts <= DESCRIPTIVE | _COUNTING
    return plain or counts or heading.startswith("#")


def has_word(heading: str, among: Collection[str]) -> bool:
    return any(word in among and len(word) > 1 for word in words(heading))


def sounds_like_a_verdict(heading: str) -> bool:
    return bool(_VERDICT_WORDS.search(" ".join(words(heading))))
