"""`nlal.plot_profile`, `nlal.plot_curves` and `nlal.plot_sweep`: the commands' figures, from Python."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from nlal.inputs.errors import InputError, suggestion
from nlal.model.record import Experiment
from nlal.report.output import KINDS, Output, Plots
from nlal.report.plotting import curve_plots, profile_plots, sweep_plots
from nlal.report.render.drawing import figure
from nlal.report.selection import Selection
from nlal.report.sweeps import Layout

Source = Experiment | str | os.PathLike
Results = Source | Iterable[Source]

_CHOICES = {
    "kind": ("performance", "data"),
    "solved": ("verified", "best"),
    "replicates": ("each", "median"),
    "tuned": ("overall", "per-problem"),
    "decimal": ("point", "comma"),
    "format": KINDS,
}


def plot_profile(
    results: Results,
    by: str | None = None,
    kind: str = "performance",
    tau: float | tuple[float | None, float | None] | str | None = None,
    **options: Any,
) -> Figure:
    """Draw the performance or data profile of an experiment, as the command `nlal profile` does.

    A performance profile (Dolan and Moré) shows, for each solver and each τ, the share of the problems that
    it solved at no more than τ times the best solver's cost. A data profile shows the share that it solved
    within each absolute budget.

    Args:
        results: an experiment, the path of its folder or of a CSV file, or several of these with merge=True.
        by: the cost, such as "time" (the default), "iterations" or "gradient", or a measure.
        kind: "performance" or "data".
        tau: where the x axis ends, or a pair with both of its ends.
        options: any other option of the command, with _ for -: solver, problem, rename, merge, solved,
            replicates, at, tuned, train, tune_by, no_title, size, style, colour, math, out and so on.
            One that may be repeated takes a value or a list, and one of the form A=B also a dict.

    Returns:
        A Matplotlib figure. A file is written only if `out` or `format` is given. The command's warnings and
        notes come as Python warnings.

    Raises:
        InputError: the results cannot be read, or an option is wrong.

    Example:
        >>> figure = nlal.plot_profile("results/demo", by="iterations")
        >>> figure.savefig("profile.svg")
    """
    call = _Call(results, options)
    if isinstance(tau, tuple | list):
        tau = ":".join("" if end is None else str(end) for end in tau)
    span = None if tau is None else str(tau)
    kind = _choice("kind", kind)
    return call.figure(profile_plots(call.sources, call.selection, call.tell, _one("by", by), kind, span))


def plot_curves(
    results: Results,
    x: str = "iterations",
    y: str = "kkt",
    *,
    log_x: bool | None = None,
    only: str = "",
    max_problems: int = 12,
    **options: Any,
) -> Figure:
    """Draw the convergence curves of an experiment, with a panel for each problem, as `nlal curves` does.

    Args:
        results: an experiment, the path of its folder, or several of these with merge=True.
        x: "iterations", "seconds", "evaluations", or one kind of evaluation, such as "gradient".
        y: "kkt" for the larger KKT residual, "objective" for the objective's error, "violation", or any
            measure that the histories hold.
        log_x: whether the x axis is logarithmic. By default it is if the runs' lengths differ widely.
        only: draw just the problems whose labels contain this text.
        max_problems: from 1 to 60, the most problems to draw.
        options: any other option of the command, as in `plot_profile`.

    Returns:
        A Matplotlib figure.

    Example:
        >>> figure = nlal.plot_curves("results/demo", x="seconds", y="violation", max_problems=1)
        >>> figure.savefig("curves.svg")
    """
    call, most = _Call(results, options), _count(max_problems)
    (x,) = _one("x", x or "iterations")
    return call.figure(
        curve_plots(call.sources, call.selection, call.tell, x, _one("y", y), log_x, only, most)
    )


def plot_sweep(
    results: Results,
    x: str | Sequence[str],
    y: str | None = None,
    *,
    fit: bool = False,
    pool: bool = False,
    log_x: bool | None = None,
    log_y: bool | None = None,
    max_problems: int = 12,
    **options: Any,
) -> Figure:
    """Draw a cost or measure against the tolerance, the size, a key or an option, as `nlal sweep` does.

    Args:
        results: an experiment, the path of its folder or of a CSV file, or several of these with merge=True.
        x: "tolerance", "n", "m", or a family's key or a method's option. Two of them give a heat map.
        y: a cost such as "time" (the default), a kind of evaluation such as "gradient", or a measure.
        fit: fit y = c·x^p to each line, and print p with its 95% confidence interval below the panel. For the
            tolerance ε, x is 1/ε. With out="sweep.csv" the slopes are written with every digit.
        pool: draw all problems in one panel, as if they were replicates.
        log_x, log_y: whether an axis is logarithmic. By default that follows from the values.
        max_problems: from 1 to 60, the most panels to draw.
        options: any other option of the command, as in `plot_profile`.

    Returns:
        A Matplotlib figure.

    Example:
        >>> config = {"problems": {"family": "eq-qcqp", "n": [10, 20], "m": 2}, "solvers": ["slsqp"]}
        >>> figure = nlal.plot_sweep(nlal.run(config), x="n", y="iterations")
        >>> figure.savefig("sweep.svg")
    """
    call, layout = _Call(results, options), Layout(fit, pool, log_x, log_y, _count(max_problems))
    keys = [str(key) for key in _several(x)]
    return call.figure(sweep_plots(call.sources, call.selection, call.tell, keys, _one("y", y), layout)[0])


class _Call:
    """Turns Python's arguments into the options that the commands would have received."""

    def __init__(self, results: Results, options: dict[str, Any]) -> None:
        sources = _several(results)
        if not sources or not all(isinstance(source, Source) for source in sources):
            raise InputError("results: expected an experiment, the path of its folder, or a list of these.")
        self.sources = [source if isinstance(source, Experiment) else Path(source) for source in sources]
        self.messages: list[str] = []
        options = {"colour" if name == "color" else name: value for name, value in options.items()}
        defaults = {field.name: field.default for kind in (Selection, Output) for field in fields(kind)}
        for name in options.keys() - defaults.keys():
            raise InputError(f"There is no option '{name}'.{suggestion(name, defaults)}")
        given = {k: _parsed(k, v, repeated=defaults[k] == ()) for k, v in options.items() if v is not None}
        self.selection = Selection(**{f.name: given[f.name] for f in fields(Selection) if f.name in given})
        self.output = Output(**{f.name: given[f.name] for f in fields(Output) if f.name in given})

    def tell(self, experiment: str, messages: Sequence[str], kind: str) -> None:
        self.messages += [f"{experiment}: {message}" for message in messages]

    def figure(self, plots: Plots) -> Figure:
        if len(plots) > 1:
            names = ", ".join(grid.experiment.name for grid, _ in plots)
            raise InputError(f"A figure shows one experiment, not {names}. Give one, or merge=True.")
        ((grid, (plot,)),) = plots
        for message in self.messages:
            if message.removeprefix(f"{grid.experiment.name}: ") not in plot.note:  # which the figure shows
                warnings.warn(message, stacklevel=3)
        if self.output.out or self.output.format:
            list(self.output.save(plots, [source for source in self.sources if isinstance(source, Path)]))
        return figure(plot, self.output.look(plots))


def _several(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [f"{key}={item}" for key, item in value.items()]
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _one(name: str, value: Any) -> list[str]:
    values = [] if value is None else _several(value)
    if len(values) > 1:
        raise InputError(f"{name}: a figure shows one quantity. Call the function once for each.")
    return list(map(str, values))


def _count(max_problems: Any) -> int:
    if not isinstance(max_problems, int) or not 1 <= max_problems <= 60:
        raise InputError(f"max_problems: expected a whole number from 1 to 60, not {max_problems!r}.")
    return max_problems


def _choice(name: str, value: Any) -> str:
    if (text := str(value).lower().replace("_", "-")) not in _CHOICES[name]:
        raise InputError(f"{name}: expected one of {', '.join(_CHOICES[name])}, not {value!r}.")
    return text


def _parsed(name: str, value: Any, repeated: bool = False) -> Any:
    if repeated:
        return [_parsed(name, item) for item in _several(value)]
    if name in _CHOICES:
        return _choice(name, value)
    if name == "at":
        try:
            return float(value)
        except (TypeError, ValueError):
            raise InputError(f"at: expected a tolerance, such as 1e-3, not {value!r}.") from None
    if name == "size":
        return "x".join(map(str, _several(value)))
    if name == "out":
        return Path(value)
    return bool(value) if name in ("merge", "no_title", "math") else str(value)
