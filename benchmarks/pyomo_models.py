"""A whole `solve()` from Pyomo, with nlal in process and with the `ipopt` executable on the PATH.

    python benchmarks/pyomo_models.py [--interface legacy|contrib] [--clock wall|cpu] [MODEL ...]

Both solvers have their defaults, get a newly built model each time, and take turns. A time is the least of
five, after a first call. The CPU clock counts child processes too. The targets are a geometric mean of the
ratios below 1, and no ratio above 2. Last comes a run of GDPopt.
"""

import argparse
import logging
import math
import random
import resource
import time
from statistics import geometric_mean

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction

import nlal.pyomo  # noqa: F401

REPEATS, LONG = 5, 4.0  # a model that has taken LONG seconds in all is not repeated


def hs71():
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[j] ** 2 for j in x) == 40)
    m.f = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    return m


def reactors(tanks=4):
    """A → B → C in a train of stirred tanks: the most B for a given total volume."""
    m, T = pyo.ConcreteModel(), range(tanks)
    m.a, m.b = pyo.Var(T, bounds=(0, 1), initialize=0.5), pyo.Var(T, bounds=(0, 1), initialize=0.3)
    m.time, m.heat = pyo.Var(T, bounds=(0, 20), initialize=2), pyo.Var(T, bounds=(300, 400), initialize=340)
    m.first = pyo.Expression(T, rule=lambda m, k: 4e3 * pyo.exp(-3000 / m.heat[k]) * m.a[k] * m.time[k])
    m.second = pyo.Expression(T, rule=lambda m, k: 6e5 * pyo.exp(-5200 / m.heat[k]) * m.b[k] * m.time[k])
    m.A = pyo.Constraint(T, rule=lambda m, k: (m.a[k - 1] if k else 1) - m.a[k] == m.first[k])
    m.B = pyo.Constraint(T, rule=lambda m, k: m.b[k] - (m.b[k - 1] if k else 0) == m.first[k] - m.second[k])
    m.volume = pyo.Constraint(expr=sum(m.time.values()) <= 10)
    m.f = pyo.Objective(expr=m.b[tanks - 1], sense=pyo.maximize)
    return m


def fit(points=400):
    """Two decays and an offset, by least squares."""
    m, noise = pyo.ConcreteModel(), random.Random(0)
    m.p = p = pyo.Var(range(5), initialize=dict(enumerate([1, 1, 1, 0.1, 0])))
    times = [10 * k / points for k in range(points)]
    data = [(t, 2 * math.exp(-2 * t) + math.exp(-0.3 * t) + 0.5 + noise.gauss(0, 0.01)) for t in times]
    errors = (p[0] * pyo.exp(-p[1] * t) + p[2] * pyo.exp(-p[3] * t) + p[4] - y for t, y in data)
    m.f = pyo.Objective(expr=sum(error**2 for error in errors))
    return m


def portfolio(assets=80, factors=5):
    m, draw, A = pyo.ConcreteModel(), random.Random(1), range(assets)
    m.x = x = pyo.Var(A, bounds=(0, 0.1), initialize=1 / assets)
    loads = [[draw.gauss(0, 0.1) for _ in range(factors)] for _ in A]
    m.budget = pyo.Constraint(expr=sum(x.values()) == 1)
    m.gain = pyo.Constraint(expr=sum(draw.uniform(0, 0.15) * x[i] for i in A) >= 0.11)
    risk = sum(
        math.fsum(map(math.prod, zip(loads[i], loads[j], strict=True))) * x[i] * x[j] for i in A for j in A
    )
    m.f = pyo.Objective(expr=100 * (risk + sum(0.02 * x[i] ** 2 for i in A)))
    return m


def column(trays=60):
    """A binary column of constant volatility: the least reflux for the purity of both products."""
    m, T, feed = pyo.ConcreteModel(), range(trays), trays // 2
    m.x = x = pyo.Var(T, bounds=(0, 1), initialize=lambda _, k: 0.95 - 0.9 * k / trays)
    m.y = y = pyo.Var(T, bounds=(0, 1), initialize=lambda _, k: 0.95 - 0.9 * k / trays)
    m.reflux, m.top = pyo.Var(bounds=(0.1, 20), initialize=3), pyo.Var(bounds=(0.1, 0.9), initialize=0.5)
    vapour, last = m.reflux + m.top, trays - 1
    m.phases = pyo.Constraint(T, rule=lambda m, k: y[k] * (1 + 0.3 * x[k]) == 1.3 * x[k])

    @m.Constraint(T)
    def balance(m, k):
        if k == 0:
            return x[0] == y[1]
        inflow = (m.reflux + int(k > feed)) * x[k - 1] + 0.5 * (k == feed)
        if k == last:
            return inflow == (1 - m.top) * x[k] + vapour * y[k]
        return inflow + vapour * y[k + 1] == (m.reflux + int(k >= feed)) * x[k] + vapour * y[k]

    x[0].setlb(0.98), x[last].setub(0.02)
    m.f = pyo.Objective(expr=m.reflux)
    return m


def power_flow(buses=120):
    """The cheapest generation on a ring with chords, under the AC equations."""
    m, draw, B = pyo.ConcreteModel(), random.Random(2), range(buses)
    lines = [(i, (i + 1) % buses) for i in B] + [(i, (i + 7) % buses) for i in B[::3]]
    plants = B[::4]
    m.v, m.angle = pyo.Var(B, bounds=(0.94, 1.06), initialize=1), pyo.Var(B, initialize=0)
    m.p, m.q = pyo.Var(plants, bounds=(0, 2.5), initialize=1), pyo.Var(plants, bounds=(-1, 1), initialize=0)
    m.angle[0].fix(0)
    m.balance = pyo.ConstraintList()
    for i in B:
        active, reactive = draw.uniform(0.1, 0.5), draw.uniform(0, 0.1)
        for j in (a + b - i for a, b in lines if i in (a, b)):
            both, turn = m.v[i] * m.v[j], m.angle[i] - m.angle[j]
            active += 3 * m.v[i] ** 2 - both * (3 * pyo.cos(turn) - 15 * pyo.sin(turn))
            reactive += 15 * m.v[i] ** 2 - both * (15 * pyo.cos(turn) + 3 * pyo.sin(turn))
        m.balance.add(active == (m.p[i] if i in plants else 0))
        m.balance.add(reactive == (m.q[i] if i in plants else 0))
    m.f = pyo.Objective(expr=sum(draw.uniform(10, 30) * p + 4 * p**2 for p in m.p.values()))
    return m


def batch(elements=60):
    """The temperature profile of a batch reactor, by collocation."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.a, m.b = pyo.Var(m.t, initialize=0.5), pyo.Var(m.t, initialize=0.3)
    m.u = pyo.Var(m.t, bounds=(0, 5), initialize=1)
    m.da, m.db = DerivativeVar(m.a, initialize=0), DerivativeVar(m.b, initialize=0)
    m.A = pyo.Constraint(m.t, rule=lambda m, t: m.da[t] == -(m.u[t] + m.u[t] ** 2 / 2) * m.a[t])
    m.B = pyo.Constraint(m.t, rule=lambda m, t: m.db[t] == m.u[t] * m.a[t])
    m.a[0].fix(1), m.b[0].fix(0), m.u[0].fix(1)
    m.f = pyo.Objective(expr=m.b[1], sense=pyo.maximize)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=3)
    return m


def transport(plants=30, markets=60):
    m, draw, P, M = pyo.ConcreteModel(), random.Random(3), range(plants), range(markets)
    m.x = x = pyo.Var(P, M, within=pyo.NonNegativeReals)
    m.supply = pyo.Constraint(P, rule=lambda m, i: sum(x[i, j] for j in M) <= draw.uniform(100, 160))
    m.demand = pyo.Constraint(M, rule=lambda m, j: sum(x[i, j] for i in P) >= draw.uniform(20, 80))
    m.f = pyo.Objective(expr=sum(draw.uniform(1, 20) * flow for flow in x.values()))
    return m


def chain(links=1500):
    """A hanging chain of rigid links, twice as long as its span."""
    m, K = pyo.ConcreteModel(), range(links + 1)
    m.x = x = pyo.Var(K, initialize=lambda _, k: k / 2)
    m.y = y = pyo.Var(K, initialize=lambda _, k: -3 * k * (1 - k / links) / 2)
    for end in (x[0], y[0], x[links], y[links]):
        end.fix()
    m.link = pyo.Constraint(K[1:], rule=lambda m, k: (x[k] - x[k - 1]) ** 2 + (y[k] - y[k - 1]) ** 2 <= 1)
    m.f = pyo.Objective(expr=sum(y.values()) / links)
    return m


def heating(side=50):
    """The heating of a radiating plate that comes nearest to a wanted temperature."""
    m, K, h = pyo.ConcreteModel(), range(side), 1 / (side + 1)
    m.T, m.u = pyo.Var(K, K, bounds=(None, 1.2), initialize=0), pyo.Var(K, K, bounds=(0, 30), initialize=5)

    @m.Constraint(K, K)
    def balance(m, i, j):
        around = sum(m.T[k] for k in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)) if k in m.T)
        return 4 * m.T[i, j] - around == h * h * (m.u[i, j] - m.T[i, j] ** 4)

    m.f = pyo.Objective(expr=sum((m.T[k] - 1 - k[0] * h / 2) ** 2 + 1e-4 * m.u[k] ** 2 for k in m.T) / side)
    return m


def storage(hours=2000):
    """A battery with losses that evens out the load of a generator."""
    m, H = pyo.ConcreteModel(), range(hours)
    m.load_ = pyo.Param(H, initialize=lambda _, k: 5 + 2 * math.sin(k / 3.8) + math.sin(k / 27), mutable=True)
    m.power, m.level = pyo.Var(H, bounds=(0, 9), initialize=5), pyo.Var(H, bounds=(0, 8), initialize=4)
    m.fill, m.draw = pyo.Var(H, bounds=(0, 2), initialize=0), pyo.Var(H, bounds=(0, 2), initialize=0)
    m.meet = pyo.Constraint(H, rule=lambda m, k: m.power[k] + m.draw[k] - m.fill[k] == m.load_[k])
    m.keep = pyo.Constraint(
        H, rule=lambda m, k: m.level[k] == m.level[(k - 1) % hours] + 0.9 * m.fill[k] - m.draw[k]
    )
    m.f = pyo.Objective(expr=sum(p + 0.2 * p**2 for p in m.power.values()))
    return m


def oscillator(steps=3333):
    """Van der Pol's oscillator, brought to rest by a bounded force."""
    m, K, h = pyo.ConcreteModel(), range(steps + 1), 10 / steps
    m.x, m.v = x, v = pyo.Var(K, initialize=0), pyo.Var(K, bounds=(-0.4, None), initialize=0)
    m.u = u = pyo.Var(K, bounds=(-1, 1), initialize=0)
    x[0].fix(1), v[0].fix(0)
    m.force = pyo.Expression(K, rule=lambda m, k: (1 - x[k] ** 2) * v[k] - x[k] + u[k])
    m.move = pyo.Constraint(K[1:], rule=lambda m, k: x[k] - x[k - 1] == h / 2 * (v[k] + v[k - 1]))
    m.push = pyo.Constraint(K[1:], rule=lambda m, k: v[k] - v[k - 1] == h / 2 * (m.force[k] + m.force[k - 1]))
    m.f = pyo.Objective(expr=h * sum(x[k] ** 2 + v[k] ** 2 + u[k] ** 2 for k in K))
    return m


def plant(units=6):
    """A disjunctive model: each of some parallel units is built, at a fixed cost, or left out."""
    m, draw, U = pyo.ConcreteModel(), random.Random(4), range(units)
    m.feed, m.made = pyo.Var(U, bounds=(0, 20), initialize=1), pyo.Var(U, bounds=(0, 20), initialize=1)
    m.cost = pyo.Var(U, bounds=(0, 20), initialize=1)

    def choice(m, k):
        built = [m.made[k] <= draw.uniform(2, 4) * pyo.log(1 + m.feed[k]), m.cost[k] == draw.uniform(2, 5)]
        return [built, [m.made[k] == 0, m.feed[k] == 0, m.cost[k] == 0]]

    m.choice = Disjunction(U, rule=choice)
    m.demand = pyo.Constraint(expr=sum(m.made.values()) >= 16)
    m.f = pyo.Objective(expr=sum(m.cost[k] + m.feed[k] for k in U))
    return m


MODELS = [
    hs71,
    fit,
    reactors,
    portfolio,
    column,
    power_flow,
    batch,
    transport,
    chain,
    heating,
    storage,
    oscillator,
]


def cpu_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def race(build, solve, clock):
    """Prints the two least times, and the objectives, which are NaN without an optimum."""
    times, values = {"nlal": [], "ipopt": []}, {}
    while len(times["nlal"]) < 2 or (len(times["nlal"]) <= REPEATS and sum(map(sum, times.values())) < LONG):
        for name, taken in times.items():
            model = build()
            start = clock()
            is_optimal = solve(name, model)
            taken.append(clock() - start)
            values[name] = pyo.value(model.f) if is_optimal else math.nan
    ours, theirs = (min(taken[1:]) for taken in times.values())
    size = sum(not variable.fixed for variable in build().component_data_objects(pyo.Var))
    row = f"{build.__name__:11}{size:10,}{1e3 * ours:10.1f}{1e3 * theirs:10.1f}{ours / theirs:7.2f}"
    agree = math.isclose(*values.values(), rel_tol=1e-4, abs_tol=1e-6)
    print(f"{row}{values['nlal']:16.8g}{values['ipopt']:16.8g}{'' if agree else '  differ'}", flush=True)
    return ours / theirs if agree else math.inf


def legacy(name, model):
    return pyo.check_optimal_termination(pyo.SolverFactory(name).solve(model))


def contrib(name, model):
    results = SolverFactory(name).solve(model, raise_exception_on_nonoptimal_result=False)
    return pyo.check_optimal_termination(results)


def gdpopt(name, model):
    results = pyo.SolverFactory("gdpopt.enumerate").solve(model, nlp_solver=name, mip_solver="highs")
    return pyo.check_optimal_termination(results)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*")
    parser.add_argument("--interface", choices=["legacy", "contrib"], default="legacy")
    parser.add_argument("--clock", choices=["wall", "cpu"], default="wall")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    clock = time.perf_counter if given.clock == "wall" else cpu_seconds
    solve = legacy if given.interface == "legacy" else contrib
    print(
        f"{'model':11}{'variables':>10}{'nlal, ms':>10}{'IPOPT':>10}{'ratio':>7}{'nlal, f':>16}{'IPOPT':>16}"
    )
    chosen = [build for build in MODELS if build.__name__ in given.models or not given.models]
    if ratios := [race(build, solve, clock) for build in chosen]:
        print(f"geometric mean {geometric_mean(ratios):.2f} (target: below 1)")
        print(f"largest {max(ratios):.2f} (target: at most 2)")
    if "plant" in given.models or not given.models:
        print("GDPopt, which enumerates 64 designs:")
        race(plant, gdpopt, clock)


if __name__ == "__main__":
    main()
