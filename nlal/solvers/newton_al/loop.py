"""The iteration of newton-al."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from nlal.linalg.kkt import KKTSystem
from nlal.model.problem import Problem
from nlal.model.protocol import Rule
from nlal.model.result import Iterate, Status
from nlal.solvers.inner.active_set import snap_to_active_set
from nlal.solvers.newton_al import arithmetic as A
from nlal.solvers.newton_al.form import Form
from nlal.solvers.newton_al.knobs import K
from nlal.solvers.newton_al.state import State
from nlal.solvers.run import Run, Stop


def iterates(problem: Problem, options: object, run: Run) -> Iterator[Iterate]:
    rule = run.rule
    tol, ftol = rule.stationarity_tolerance, rule.feasibility_tolerance
    form = Form(problem, problem.x0, K.relax * min(ftol, 1e-6))
    system = KKTSystem(form.n, form.m, problem.hessian_pattern, form.jacobian)
    s = State(form, system, run, form.start, form.weight)
    if not (form.start.is_finite and s.measure()):
        raise Stop(Status.NUMERICAL_ERROR, "the functions are not finite at the start")
    if form.m and K.ls:
        s.estimate_multipliers()
    rho, rho2, zero = np.empty(form.m), np.empty(form.m), np.zeros(form.m)
    nb = form.count
    mu_min = min(tol, 1e-6) * 1e-3 * min(1, s.weight * max(1, s.slope)) / max(1, nb / 100)

    def resid(rho):
        return max(s.stationarity, A.largest(rho), s.most - s.mu, s.mu - s.least)

    Rs, vs = deque([resid(s.point.C)], 3), deque([s.point.violation], 3)
    fresh, eps, good, count = True, 0.0, 0, 0
    while True:
        p = s.point
        feas, stat = A.original_errors(form.lower, form.upper, form.scale, p.z, p.c, s.r, s.weight * max(1.0, s.slope))
        ok = feas <= ftol and stat <= tol
        good += ok
        flat = min(1.0, max(s.slope, form.slope, 1e-4))
        ready = ok and (good > 3 or (stat <= tol * flat and (s.products + s.yC) / s.weight <= tol * max(flat, abs(p.f))))
        y = s.y * form.scale / s.weight
        if type(rule) is not Rule:
            ready = True
            if nb and feas <= ftol and stat < 1e-3:
                snapped = Iterate(*snap_to_active_set(problem, p.x, y), count=count)
                yield snapped
                count = 0
        yield Iterate(p.x, y, count=count, ready=ready)
        count = 1
        if p.f < -1e20 and feas <= ftol + 1e-12 * A.largest(p.x):
            raise Stop(Status.UNBOUNDED, "the objective fell below −1e20 at a feasible point")
        if fresh:
            cap = 0.9 * max(Rs)
            eps = 10 * s.sigma + (min(cap, 10 * s.mu + 0.9 * p.violation) if nb else cap)
        s.factor()
        pen = A.penalty(p.C, s.lam, s.y, zero, 0.0, s.sigma, rho)
        step = s.solve(s.mu, rho, s.no_correction)
        while not system.residual < 1e-5:
            s.factor(max(8 * s.delta, 1e-8))
            step = s.solve(s.mu, rho, s.no_correction)
        merit = s.weight * p.f + s.mu * p.barrier + pen
        slope = step.slope + rho @ step.dy - 2 * (rho @ rho) / s.sigma
        tau = max(0.99, 1 - s.mu)
        alpha = min(1.0, tau * step.primal)
        tries = 0
        while True:
            run.check_time()
            t, st, a, socs = form.moved(p, step.dz, alpha), step, alpha, 0
            acc_rho = None
            done = False
            while t.is_finite:
                value = s.weight * t.f + s.mu * t.barrier + A.penalty(t.C, s.lam, s.y, st.dy, a, s.sigma, rho2)
                if value <= merit + 1e-4 * alpha * slope + 1e-14 * abs(merit):
                    done = s.move(t, st, a, min(1.0, tau * st.dual))
                    break
                if fresh and tries == 0 and socs == 0:
                    before = s.point, s.y, s.w, s.derivatives
                    if s.move(t, st, a, min(1.0, tau * st.dual)):
                        if resid(rho2) <= eps:
                            done = True
                            break
                        s.point, s.y, s.w, s.derivatives = before
                        s.measure()
                if socs >= K.soc or not form.m or problem.affine_constraints:
                    break
                socs += 1
                acc_rho = (rho if acc_rho is None else acc_rho) + (rho2 - (1 - alpha) * rho) / alpha
                st = s.solve(s.mu, acc_rho, s.no_correction)
                if tau * st.primal < alpha:
                    break
                t = form.moved(p, st.dz, a)
            if done:
                break
            alpha *= 0.5
            tries += 1
            if tries > 50:
                raise Stop(Status.STALLED, "the line search found no better point")
        p = s.point
        v = p.violation
        if K.trace:
            print(f"{run.iterations:3d} f={p.f:.8g} v={v:.1e} st={s.stationarity:.1e} mu={s.mu:.1e} most={s.most:.1e} sg={s.sigma:.1e} dl={s.delta:.1e} a={alpha:.1e} ad={min(1,step.dual):.1e} t={tries} soc={socs} |d|={step.size:.1e} y={s.y_size:.1e} {'F' * fresh}")
        if alpha < 0.2 and form.m:
            d = np.linalg.norm(s.lam - s.y)
            if d > 0:
                s.sigma = max(s.sigma, min(np.linalg.norm(p.C) / d, 10 * s.sigma, K.sigmax))
        A.penalty(p.C, s.lam, s.y, zero, 0.0, s.sigma, rho)
        R = resid(rho)
        fresh = False
        if R <= eps:
            E = max(s.stationarity, v, s.most)
            shrink = True
            if feas <= 0.1 * ftol and v <= ftol or v <= 0.9 * max(vs):
                s.lam, fresh = s.y, True
                s.sigma = min(s.sigma, max(K.sigdec * min(s.sigma, E), K.sigmin))
                vs.append(v)
            elif max(s.stationarity, A.largest(rho)) > 0.1 * v:
                eps, shrink = R / 2, E <= 10 * s.mu
            else:
                s.sigma, fresh = s.sigma / 10, True
                if s.sigma < 1e-14:
                    raise Stop(Status.INFEASIBLE if feas > ftol else Status.STALLED, "the violation does not fall")
            if shrink:
                s.mu = max(mu_min, min(0.2 * s.mu, s.mu**1.5))
            if fresh:
                Rs.append(R)
