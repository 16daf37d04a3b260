"""Square systems of process engineering, with bounds, in the units that a modeller would use.

Each function builds a Pyomo model with a rough start. `problems` gives each from that start, and from starts
that are scattered about it. The data are plausible, and describe no real plant.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import exp, log, sqrt

import nlal

R, ATMOSPHERE = 8.314, 101325.0
BOILING, LATENT = (353.0, 384.0, 412.0), (30.7e3, 33.2e3, 36.0e3)  # of three species, in K and J/mol
SCATTERS = (0.0, 0.02, 0.1, 0.1, 0.3, 0.3)  # standard deviations of the logarithm of a factor on the start


class Model:
    def __init__(self) -> None:
        self.pyomo = pyo.ConcreteModel()
        self.pyomo.x, self.pyomo.rows = pyo.VarList(), pyo.ConstraintList()

    def variable(self, start: float, lower: float | None = 0.0, upper: float | None = None) -> Any:
        v = self.pyomo.x.add()
        v.value, v.bounds = start, (lower, upper)
        return v

    def variables(self, count: int, *start_and_bounds: Any) -> list[Any]:
        return [self.variable(*start_and_bounds) for _ in range(count)]

    def zero(self, *residuals: Any) -> None:
        for residual in residuals:
            self.pyomo.rows.add(residual == 0)

    def problem(self, file: Path) -> nlal.Problem:
        """Writes the model as it stands to this .nl file, and reads that."""
        self.pyomo.write(str(file), io_options={"linear_presolve": False})
        return nlal.load("nl", file=str(file))


def vapour_pressure(k: int, T: Any) -> Any:
    return ATMOSPHERE * exp(LATENT[k] / R * (1 / BOILING[k] - 1 / T))


def column(trays: int, reflux: float, has_energy: bool) -> Model:
    """A ternary column with a total condenser. Without energy balances, the molar overflow is constant."""
    m, feed, top, species = Model(), (40.0, 35.0, 25.0), 41.0, range(3)
    x, y = ([m.variables(3, 1 / 3, 0, 1) for _ in range(trays)] for _ in range(2))
    T = m.variables(trays, 375.0, 300, 450)
    L = [reflux * top + 100 * (j >= trays // 2) for j in range(trays - 1)] + [100 - top]
    V = [(reflux + 1) * top] * trays
    if has_energy:
        L[:-1], V[1:] = m.variables(trays - 1, 100.0), m.variables(trays - 1, 100.0)
    liquid = [150 * (t - 298) for t in T]
    vapour = [liquid[j] + sum(LATENT[k] * y[j][k] for k in species) for j in range(trays)]
    for j in range(trays):
        is_feed, is_last = j == trays // 2, j == trays - 1
        down, above = (L[j - 1], x[j - 1]) if j else (reflux * top, y[0])
        up, below = (0, j) if is_last else (V[j + 1], j + 1)
        for k in species:
            m.zero(down * above[k] + up * y[below][k] + is_feed * feed[k] - L[j] * x[j][k] - V[j] * y[j][k])
            m.zero(y[j][k] * ATMOSPHERE - x[j][k] * vapour_pressure(k, T[j]))
        m.zero(sum(y[j]) - 1 if has_energy else sum(y[j]) - sum(x[j]))
        if has_energy and not is_last:
            heat = down * liquid[max(j - 1, 0)] + up * vapour[below] + is_feed * 100 * 150 * 77
            m.zero(heat - L[j] * liquid[j] - V[j] * vapour[j], sum(x[j]) - 1)
    return m


def flash(duty: float) -> Model:
    """A flash at a given duty, with Wilson's activity coefficients."""
    m, z, wilson = Model(), (0.4, 0.35, 0.25), ((1, 0.6, 0.4), (0.9, 1, 0.7), (0.5, 1.2, 1))
    x, y, gamma = m.variables(3, 1 / 3, 1e-9, 1), m.variables(3, 1 / 3, 1e-9, 1), m.variables(3, 1.0)
    pressures, T, L, V = m.variables(3, 1e5), m.variable(360.0, 250, 500), m.variable(5.0), m.variable(5.0)
    sums = [sum(a * v for a, v in zip(row, x, strict=True)) for row in wilson]
    for k in range(3):
        m.zero(log(gamma[k]) - 1 + log(sums[k]) + sum(x[i] * wilson[i][k] / sums[i] for i in range(3)))
        m.zero(pressures[k] - vapour_pressure(k, T), y[k] * ATMOSPHERE - gamma[k] * x[k] * pressures[k])
        m.zero(10 * z[k] - L * x[k] - V * y[k])
    m.zero(sum(x) - 1, sum(y) - 1, 1500 * (T - 350) + V * sum(LATENT[k] * y[k] for k in range(3)) - duty)
    return m


def vanishing_phase(T: float) -> Model:
    """A flash whose equilibrium is taken between the bubble and dew points, by a smoothed max and min."""
    m, z = Model(), (0.4, 0.35, 0.25)
    x, y, (L, V) = m.variables(3, 1 / 3, 0, 1), m.variables(3, 1 / 3, 0, 1), m.variables(2, 0.5, None)
    bubble, dew, above, held = m.variables(4, 375.0, None)
    m.zero(sum(z[k] * vapour_pressure(k, bubble) for k in range(3)) - ATMOSPHERE)
    m.zero(sum(z[k] * ATMOSPHERE / vapour_pressure(k, dew) for k in range(3)) - 1)
    m.zero(2 * above - T - bubble - sqrt((T - bubble) ** 2 + 1e-4))
    m.zero(2 * held - above - dew + sqrt((above - dew) ** 2 + 1e-6), L + V - 1, sum(x) - sum(y))
    for k in range(3):
        m.zero(z[k] - L * x[k] - V * y[k], y[k] * ATMOSPHERE - x[k] * vapour_pressure(k, held))
    return m


def reactors(count: int, coolant: float) -> Model:
    """Cooled stirred tanks in series, with the exothermic reactions A → B → C."""
    m, before = Model(), (2000.0, 0.0, 330.0)
    for _ in range(count):
        a, b, T = m.variable(1000.0), m.variable(500.0), m.variable(340.0, 273, 600)
        first, second = m.variables(2, 1.0, None)
        m.zero(first - 4e6 * exp(-7000 / T) * a, second - 3e8 * exp(-9500 / T) * b)
        m.zero(before[0] - a - 100 * first, before[1] - b + 100 * (first - second))
        m.zero(4e6 * (before[2] - T) + 100 * (6e4 * first + 4e4 * second) - 3e6 * (T - coolant))
        before = a, b, T
    return m


def recycle(purge: float) -> Model:
    """A + B → C in a loop with an inert, a separator and a purge."""
    m, fresh, kept, change = Model(), (100.0, 102.0, 0.0, 2.0), (0.98, 0.97, 0.05, 0.995), (-1, -1, 1, 0)
    inlet, outlet, shares = m.variables(4, 100.0), m.variables(4, 100.0), m.variables(4, 0.25, 0, 1)
    total, extent = m.variable(400.0), m.variable(10.0)
    for k in range(4):
        m.zero(inlet[k] - fresh[k] - (1 - purge) * kept[k] * outlet[k])
        m.zero(outlet[k] - inlet[k] - change[k] * extent, shares[k] * total - outlet[k])
    m.zero(sum(shares) - 1, extent - 900 * (shares[0] * shares[1] - shares[2] / 3))
    return m


def equilibrium(potentials: Sequence[float]) -> Model:
    """Least Gibbs energy of CH₄, H₂O, CO, CO₂ and H₂, by its optimality conditions."""
    m, atoms = Model(), np.array([[1, 0, 1, 1, 0], [4, 2, 0, 0, 2], [0, 1, 1, 2, 0]]).tolist()
    moles, total, prices = m.variables(5, 1.0, 1e-20), m.variable(5.0, 1e-3), m.variables(3, 1.0, None)
    for k in range(5):
        m.zero(potentials[k] + log(moles[k] / total) + sum(prices[e] * atoms[e][k] for e in range(3)))
    for row, amount in zip(atoms, (2, 14, 3), strict=True):
        m.zero(sum(a * v for a, v in zip(row, moles, strict=True)) - amount)
    m.zero(sum(moles) - total)
    return m


def batch(steps: int, heat: float) -> Model:
    """A batch reactor as an index-1 DAE, by the implicit Euler method."""
    m, before, h = Model(), (1.0, 0.0, 320.0), 10 / steps
    for _ in range(steps):
        a, b, T = m.variable(0.5, 0, 2), m.variable(0.5, 0, 2), m.variable(320.0, 250, 500)
        k1, k2 = m.variables(2, 0.1)
        m.zero(k1 - 4e5 * exp(-4500 / T), k2 - 6e7 * exp(-7000 / T))
        m.zero(a - before[0] + h * k1 * a**2, b - before[1] - h * (k1 * a**2 - k2 * b))
        m.zero(T - before[2] - h * (heat * k1 * a**2 - 0.4 * (T - 320)))
        before = a, b, T
    return m


def tube(cells: int, damkohler: float) -> Model:
    """A cooled tubular reactor with axial dispersion, by finite differences."""
    m, h = Model(), 1 / cells
    c, T = [1.0, *m.variables(cells, 0.5, 0, 1)], [1.0, *m.variables(cells, 1.0, 0.5, 3)]
    for j in range(1, cells + 1):
        rate, after = damkohler * c[j] * exp(18 * (1 - 1 / T[j])), min(j + 1, cells)
        for u, source in ((c, -rate), (T, 0.3 * rate - 2 * (T[j] - 1))):
            m.zero((u[after] - 2 * u[j] + u[j - 1]) / (10 * h * h) - (u[j] - u[j - 1]) / h + source)
    return m


def pellet(side: int, thiele: float) -> Model:
    """Diffusion with an exothermic reaction in a square catalyst pellet, by finite differences."""
    m = Model()
    c = {node: m.variable(0.5, 0, 1) for node in itertools.product(range(side), repeat=2)}
    for (i, j), u in c.items():
        around = sum(c.get(node, 1.0) for node in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)))
        m.zero((around - 4 * u) * (side + 1) ** 2 - thiele**2 * u * exp(2 * (1 - u) / (1 + 0.1 * (1 - u))))
    return m


def gas_network(side: int) -> Model:
    """A grid of pipes under Weymouth's law, fed at one corner."""
    m, nodes = Model(), list(itertools.product(range(side), repeat=2))
    p = {node: m.variable(50.0, 1, 80) for node in nodes[1:]} | {nodes[0]: 70.0}
    balance = dict.fromkeys(nodes, -100 / side**2)
    for i, j in nodes:
        for to in filter(p.__contains__, ((i + 1, j), (i, j + 1))):
            q = m.variable(1.0, None)
            m.zero(p[i, j] ** 2 - p[to] ** 2 - 0.2 * (1 + (i + 2 * j) % 3) * q * sqrt(q * q + 1e-2))
            balance[i, j], balance[to] = balance[i, j] - q, balance[to] + q
    m.zero(*(balance[node] for node in nodes[1:]))
    return m


def exchangers(count: int) -> Model:
    """Countercurrent heat exchangers in series, with Chen's mean temperature difference."""
    m = Model()
    hot, cold = [500.0, *m.variables(count, 420.0, 280, 520)], [*m.variables(count, 350.0, 280, 520), 300.0]
    gaps = m.variables(count + 1, 50.0, 0.01)
    m.zero(*(gap - h + c for gap, h, c in zip(gaps, hot, cold, strict=True)))
    for j, duty in enumerate(m.variables(count, 1e5)):
        m.zero(duty - (2e3 + 2 * hot[j]) * (hot[j] - hot[j + 1]), duty - 4.2e3 * (cold[j] - cold[j + 1]))
        m.zero(duty - 1500 * (gaps[j] * gaps[j + 1] * (gaps[j] + gaps[j + 1]) / 2) ** (1 / 3))
    return m


def compressors(stages: int) -> Model:
    """Compression with intercooling of a van der Waals gas, at a given power in each stage."""
    m, inlet = Model(), 2e5
    for _ in range(stages):
        p, T, volume = m.variable(1e6, 1e4, 1e8), m.variable(350.0, 200, 900), m.variable(5e-3, 5e-5)
        Z = m.variable(1.0, 0.1, 3)
        m.zero((p + 0.23 / volume**2) * (volume - 4.3e-5) - R * T, Z * R * T - p * volume)
        m.zero(T - 310 * (p / inlet) ** 0.28, 37 * Z * (T - 310) - 3000)
        inlet = p
    return m


MODELS: dict[str, Callable[[], Model]] = {
    "column-8": partial(column, 8, 2.0, False),
    "column-25": partial(column, 25, 3.0, False),
    "column-energy-8": partial(column, 8, 2.0, True),
    "column-energy-20": partial(column, 20, 1.5, True),
    "flash-low": partial(flash, 6e4),
    "flash-high": partial(flash, 3.2e5),
    "phase-liquid": partial(vanishing_phase, 360.0),
    "phase-both": partial(vanishing_phase, 379.0),
    "phase-vapour": partial(vanishing_phase, 400.0),
    "reactors-1": partial(reactors, 1, 350.0),
    "reactors-6": partial(reactors, 6, 340.0),
    "recycle-wide": partial(recycle, 0.2),
    "recycle-tight": partial(recycle, 0.01),
    "equilibrium-hot": partial(equilibrium, (2.3, -23.2, -24.1, -47.6, 0.0)),
    "equilibrium-cold": partial(equilibrium, (-7.9, -52.7, -37.4, -95.0, 0.0)),
    "batch-mild": partial(batch, 20, 20.0),
    "batch-hot": partial(batch, 60, 70.0),
    "tube-mild": partial(tube, 40, 0.5),
    "tube-hot": partial(tube, 40, 1.5),
    "pellet": partial(pellet, 20, 6.0),
    "gas-3": partial(gas_network, 3),
    "gas-7": partial(gas_network, 7),
    "exchangers": partial(exchangers, 6),
    "compressors": partial(compressors, 5),
}


def problems(
    names: Iterable[str] = MODELS, scatters: Sequence[float] = SCATTERS, seed: int = 0
) -> Iterator[tuple[str, nlal.Problem]]:
    """Each model from each start, as it is read from an .nl file."""
    rng = np.random.default_rng(seed)
    with TemporaryDirectory() as folder:
        for name in names:
            model = MODELS[name]()
            nominal = [(v, v.value) for v in model.pyomo.x.values()]
            for k, scatter in enumerate(scatters):
                for v, start in nominal:
                    lower, upper = -np.inf if v.lb is None else v.lb, np.inf if v.ub is None else v.ub
                    v.value = float(np.clip(start * rng.lognormal(0, scatter), lower, upper))
                yield f"{name}/{k}", model.problem(Path(folder, f"{name}-{k}.nl"))
