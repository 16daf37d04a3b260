"""CasADi's models through nlal, beside IPOPT from CasADi's wheel and known optima."""

import pickle
import signal

import numpy as np
import pytest

import nlal

ca = pytest.importorskip("casadi")
native = pytest.importorskip("nlal.frontends.casadi.native")
Buffered = pytest.importorskip("nlal.frontends.casadi.buffers").Buffered
QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
HS71 = {"x0": [1, 5, 5, 1], "p": [1, 0.5], "lbx": 1, "ubx": 5, "lbg": [25, 40], "ubg": [np.inf, 40]}


def hs71(kind):
    x, p = kind.sym("x", 4), kind.sym("p", 2)
    f = p[0] * x[0] * x[3] * ca.sum1(x[:3]) + x[2]
    return {"x": x, "p": p, "f": f, "g": ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x) + p[1] * x[1])}


def assert_alike(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key, value in theirs.items():
        assert type(ours[key]) is ca.DM and ours[key].shape == value.shape, key
        np.testing.assert_allclose(ours[key].full(), value.full(), atol=1e-4, err_msg=key)


@pytest.mark.parametrize(("kind", "expand"), [("SX", None), ("MX", None), ("MX", False)])
def test_every_output_agrees_with_ipopt_as_the_arguments_change(kind, expand):
    nlp = hs71(getattr(ca, kind))
    ours = nlal.nlpsol("solver", "ipopt", nlp, {} if expand is None else {"expand": expand})
    theirs = ca.nlpsol("solver", "ipopt", nlp, QUIET)
    upper = np.full(4, 5.0)
    for change in ({}, {"p": ca.DM([2, -1])}, {"ubx": upper}, {"ubx": upper}, {"lbg": [20, 40]}, {"p": 1}):
        assert_alike(ours(**HS71 | change), theirs(**HS71 | change))
        assert ours.stats()["success"] and ours.stats()["return_status"] == theirs.stats()["return_status"]
        upper[1] -= 0.2  # in place
    assert_alike(ours(x0=1, p=1, lbx=1), theirs(x0=1, p=1, lbx=1))  # no earlier bound lingers


def test_matrices_are_read_by_columns_and_missing_parts_are_empty():
    x, P = ca.SX.sym("x", 6), ca.SX.sym("P", 2, 3)
    nlp, target = {"x": x, "p": P, "f": ca.sumsqr(x - ca.vec(P))}, np.arange(6.0).reshape(2, 3)
    assert_alike(nlal.nlpsol(nlp)(p=target, ubx=2.5), ca.nlpsol("s", "ipopt", nlp, QUIET)(p=target, ubx=2.5))
    x = ca.MX.sym("x")
    root, *_ = nlal.nlpsol({"x": x, "g": x**2})(1, [], -np.inf, np.inf, 2, 2, 0, 0)
    assert float(root) == pytest.approx(2**0.5)


@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_derivatives_agree_with_differences(kind):
    problem = pickle.loads(pickle.dumps(nlal.casadi_problem(hs71(getattr(ca, kind)), **HS71, expand=False)))
    x, y, p = np.array([1.2, 4.1, 3.3, 1.7]), np.array([0.3, -0.8]), problem.p.copy()

    def both(x, p):
        problem.set_parameters(p)
        return np.r_[problem.gradient(x) + problem.jtprod(x, y), problem.constraints(x), problem.objective(x)]

    by_x = np.array([both(x + h, p) - both(x - h, p) for h in 1e-5 * np.eye(4)]).T / 2e-5
    by_p = np.array([both(x, p + h) - both(x, p - h) for h in 1e-5 * np.eye(2)]).T / 2e-5
    problem.set_parameters(p)
    exact = np.vstack([problem.hessian(x, y).toarray(), problem.jacobian(x).toarray(), problem.gradient(x)])
    np.testing.assert_allclose(exact, by_x, atol=1e-6)
    np.testing.assert_allclose(np.vstack(problem.parameter_derivatives(x, y)), by_p[:-1], atol=1e-6)
    assert problem.variable_names[2] == {"SX": "x_2", "MX": "x[2]"}[kind]


@pytest.mark.parametrize(("kind", "expand"), [("SX", None), ("MX", False)])
def test_only_polynomials_are_taken_for_them(kind, expand):
    x, p = getattr(ca, kind).sym("x", 2), getattr(ca, kind).sym("p")
    degrees = [
        (p * x[0] + 1, 1), (x[0] * x[1] * p, 2), (x[0] * x[0] * x[1], 3), (1 / x[0], 3), (ca.fabs(x[0]), 3),
        (ca.floor(x[0]), 3), (ca.fmax(x[0], 0), 3), (ca.if_else(x[0] > 0, 1, 2), 3),
        (ca.interpolant("table", "linear", [[0, 1, 2]], [0, 1, 5])(x[0]), 3),
    ]  # fmt: skip
    for expression, degree in degrees:
        problem = nlal.casadi_problem({"x": x, "p": p, "f": expression, "g": expression}, expand=expand)
        found = problem.affine_constraints, problem.quadratic_constraints, problem.quadratic_objective
        assert found == (degree == 1, degree == 2, degree <= 2), expression


@pytest.mark.parametrize(
    ("bounds", "options", "words"),
    [
        ({"lbg": 3, "ubx": 1, "lbx": -1}, {}, "Infeasible_Problem_Detected"),
        ({}, {}, "Diverging_Iterates"),
        ({"ubg": 1}, {"ipopt.max_iter": 1}, "Maximum_Iterations_Exceeded"),
    ],
)
def test_failures_have_ipopts_words(bounds, options, words):
    x = ca.SX.sym("x", 2)
    nlp = {"x": x, "f": -ca.sumsqr(x) - x[0], "g": ca.sumsqr(x)}
    for solver in (ca.nlpsol("s", "ipopt", nlp, QUIET | options), nlal.nlpsol(nlp, options)):
        solver(x0=0.5, **bounds)
        assert (solver.stats()["success"], solver.stats()["return_status"]) == (False, words)
    with pytest.raises(RuntimeError, match=words):
        nlal.nlpsol(nlp, options | {"error_on_fail": True})(x0=0.5, **bounds)


@pytest.mark.parametrize(("options", "root"), [({}, -1), ({"nlal": {"warm_start": True}}, 2)])
def test_a_call_without_a_start_forgets_the_last_answer_unless_asked(options, root):
    x = ca.SX.sym("x")
    solver = nlal.nlpsol({"x": x, "f": ((x + 1) * (x - 2)) ** 2}, options)
    assert float(solver(x0=3)["x"]) == pytest.approx(2, abs=1e-5)
    assert float(solver()["x"]) == pytest.approx(root, abs=1e-5)


def test_a_start_at_the_last_answer_has_its_multipliers():
    solver = nlal.nlpsol(hs71(ca.SX))
    first, cold = solver(**HS71), solver.stats()["iter_count"]
    solver(**HS71 | {"x0": first["x"], "p": [1.001, 0.5]})
    assert solver.stats()["success"] and solver.stats()["iter_count"] < cold


def test_machine_code_agrees_with_casadis_interpreter():
    from nlal.frontends.casadi import native
    from nlal.frontends.casadi.buffers import Buffered

    a, b = ca.SX.sym("a"), ca.SX.sym("b")
    results = [a + b, a - b, a * b, a / b, -a, a**2, 2 * a, 1 / a, a**b, a**2.5, ca.atan2(a, b), ca.SX(0.1)]
    function = ca.Function("all", [a, b], results + [getattr(ca, name)(a) for name in native.UNARY])
    compiled = Buffered(function)
    evaluate = native.compiled(function, compiled.inputs, compiled.results[:-1])
    for point in ((0.3, 1.7), (-2.0, 0.5), (0.0, 0.0)):
        compiled.inputs[0][:], compiled.inputs[1][:] = point
        evaluate()
        np.testing.assert_allclose(compiled.output, [float(one) for one in function(*point)], rtol=1e-14)
    assert Buffered(ca.Function("other", [a], [ca.floor(a)]), is_native=True)(2.5) == 2


def test_a_parameter_counts_even_where_it_has_no_derivative():
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    problem = nlal.casadi_problem({"x": x, "p": p, "f": ca.floor(p) * x, "g": ca.if_else(p > 2, x, -x)})
    for value, slopes in ((1.5, [1, -1]), (3.5, [3, 1])):
        problem.set_parameters(value)
        assert [*problem.gradient(np.ones(1)), *problem.jacobian_values(np.ones(1))] == slopes


class Cubic(ca.Callback):
    """x³ with a first derivative from differences, and a failure beyond 2."""

    def __init__(self):
        super().__init__()
        self.construct("cubic", {"enable_fd": True})

    def eval(self, arguments):
        if float(arguments[0]) > 2:
            raise ValueError("out of range")
        return [arguments[0] ** 3]


@pytest.mark.parametrize("hessian", ["exact", "limited-memory"])
def test_a_function_that_fails_only_shortens_the_step(hessian, caplog):
    x, cubic = ca.MX.sym("x"), Cubic()
    solver = nlal.nlpsol({"x": x, "f": cubic(x) - 9 * x}, {"ipopt.hessian_approximation": hessian})
    assert float(solver(x0=0.5)["x"]) == pytest.approx(3**0.5, abs=1e-5)
    assert (solver.problem.hessian_pattern is None) == (hessian != "exact")
    assert np.isnan(solver.problem.objective(np.array([3.0]))) and "out of range" in caplog.text


def test_ctrl_c_inside_a_function_is_no_failure_of_that_function():
    class Interrupted(Cubic):
        def eval(self, arguments):
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ValueError("the step failed") from None  # as an integrator does
            return arguments

    x, function = ca.MX.sym("x"), Interrupted()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            nlal.casadi_problem({"x": x, "f": function(x)}).objective(np.zeros(1))
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_hessian_of_the_users_is_used():
    x, weight = ca.MX.sym("x", 2), ca.MX.sym("weight")
    residuals = ca.vertcat(10 * (x[1] - x[0] ** 2), 1 - x[0])
    J = ca.jacobian(residuals, x)
    gauss_newton = ca.Function("hess_lag", [x, ca.MX(0, 1), weight, ca.MX(0, 1)], [weight * 2 * J.T @ J])
    solver = nlal.nlpsol({"x": x, "f": ca.sumsqr(residuals)}, {"hess_lag": gauss_newton})
    np.testing.assert_allclose(solver(x0=-1)["x"].full(), 1, atol=1e-4)
    found = solver.problem.hessian(np.array([1.0, 7.0]), np.zeros(0), 0.5).toarray()
    np.testing.assert_allclose(found, [[401, -200], [-200, 100]])


class StopAtThird(ca.Callback):
    def __init__(self):
        super().__init__()
        self.seen = []
        self.construct("watch", {})

    def get_n_in(self):
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, k):
        return ca.Sparsity.dense(*{"x": (4, 1), "f": (1, 1)}.get(ca.nlpsol_out(k), (0, 0)))

    def eval(self, arguments):
        self.seen.append((arguments[0].full().ravel(), float(arguments[1])))
        return [len(self.seen) == 3]


def test_an_iteration_callback_sees_the_iterates_and_stops_the_solve(capsys):
    watch = StopAtThird()
    solver = nlal.nlpsol(hs71(ca.SX), {"iteration_callback": watch, "ipopt": {"print_level": 5}})
    solver(**HS71)
    assert solver.stats()["return_status"] == "User_Requested_Stop" and len(watch.seen) == 3
    assert all(f == pytest.approx(x[0] * x[3] * x[:3].sum() + x[2]) for x, f in watch.seen)
    assert "stationarity" in capsys.readouterr().out


def test_mx_is_expanded_unless_its_derivatives_would_be_huge():
    from nlal.frontends.casadi.graph import read

    x, state = ca.MX.sym("x", 600), 0
    for entry in ca.vertsplit(x):
        state = ca.sin(state * entry + 1)
    assert isinstance(read({"x": x, "f": ca.sumsqr(ca.sin(x[1:] * x[:-1] + 1))}, None).x, ca.SX)
    assert isinstance(read({"x": x, "f": state}, None).x, ca.MX)
    assert isinstance(read({"x": x, "f": ca.sumsqr(ca.DM.ones(600, 600) @ x)}, None).x, ca.MX)


def test_a_qcqp_has_a_convex_model_at_each_parameter():
    x, p = ca.SX.sym("x", 2), ca.SX.sym("p")
    problem = nlal.casadi_problem({"x": x, "p": p, "f": x[0] + x[1], "g": p * ca.sumsqr(x) - 2}, ubg=0)
    for value, least in ((1, -2), (4, -1)):
        problem.set_parameters(value)
        assert problem.convex_model().program.solve() == pytest.approx(least, abs=1e-5)


def disc(is_scaled):
    opti = ca.Opti()
    x, radius = opti.variable(2), opti.parameter()
    rows = [ca.sumsqr(x) <= radius**2, x[0] >= 0.5, opti.bounded(-3, x[1], radius)]
    opti.minimize((x[0] + 1) ** 2 + (x[1] - 3) ** 2)
    for row in rows:
        opti.subject_to(row, 5 if is_scaled else 1)
    if is_scaled:
        opti.set_linear_scale(x, 3, 0.2)
    opti.set_value(radius, 1)
    opti.solver("ipopt", QUIET)
    return opti, x, radius, ca.veccat(x, opti.f, *map(opti.dual, rows))


@pytest.mark.parametrize("is_scaled", [False, True])
def test_an_opti_gets_ipopts_values_and_duals_as_it_changes(is_scaled):
    opti, x, radius, shown = disc(is_scaled)
    solver, kept = nlal.nlpsol(opti), []
    for change in (lambda: None, lambda: opti.set_value(radius, 2), lambda: opti.subject_to(x[1] <= 1)):
        change()
        solution, in_place = solver.solve(), opti.value(shown)
        kept.append((solution, opti.solve().value(shown)))
        np.testing.assert_allclose(in_place, kept[-1][1], atol=1e-4)
        opti.set_initial(solution.value_variables())
    for solution, expected in kept:
        np.testing.assert_allclose(solution.value(shown), expected, atol=1e-4)
    assert nlal.solve(nlal.casadi_problem(opti)).objective == pytest.approx(1.5**2 + 2**2, abs=1e-4)
    opti.set_value(radius, 0.1)
    with pytest.raises(RuntimeError, match=r"Infeasible_Problem_Detected.*constraint 1 at test_casadi.py:\d"):
        solver.solve()


def test_bad_input_is_named():
    x, stray = ca.SX.sym("x", 2), ca.SX.sym("stray")
    nlp, whole = {"x": x, "f": ca.sumsqr(x)}, ca.Opti()
    whole.minimize((k := whole.variable()) ** 2)
    whole.set_domain(k, "integer")
    solver = nlal.nlpsol(nlp)
    for call, words in [
        (lambda: nlal.nlpsol(nlp | {"G": x}), "unknown key 'G'"),
        (lambda: nlal.nlpsol(nlp | {"g": stray}), "neither x nor p: stray"),
        (lambda: nlal.nlpsol(nlp | {"f": x}), "f should be one number"),
        (lambda: nlal.nlpsol(nlp | {"x": 2 * x}), "distinct symbols"),
        (lambda: nlal.nlpsol(nlp | {"g": ca.MX.sym("y")}), "g is MX"),
        (lambda: nlal.nlpsol(nlp, {"expnd": True}), "Did you mean 'expand'"),
        (lambda: nlal.nlpsol(nlp, {"ipopt.max_itr": 3}), "Did you mean 'max_iter'"),
        (lambda: nlal.nlpsol(nlp, {"discrete": [True, False]}), "continuous"),
        (lambda: nlal.nlpsol(whole).solve(), "integer variables"),
        (solver.stats, "before the solver has been called"),
        (lambda: solver(x=1), "no argument 'x'"),
        (lambda: solver(x0=[1, 2, 3]), "x0 should be one number or 2, not 3"),
        (lambda: solver(x0=np.nan), r"x0\[0\] is not finite"),
        (lambda: solver(x0=x), "cannot be part of a CasADi expression"),
        (lambda: solver(lbx=[0, 2], ubx=1), r"lbx\[1\] and ubx\[1\]"),
        (lambda: solver(lbx=1, x0=np.inf), "not finite"),
    ]:
        with pytest.raises(nlal.InputError, match=words):
            call()
    assert float(solver(lbx=1)["f"]) == pytest.approx(2, abs=1e-5)


def test_machine_code_gives_casadis_own_values():
    x, p = ca.SX.sym("x", 2), ca.SX.sym("p")
    unary = [getattr(ca, name)(x[0] * p) for name in native.UNARY]
    others = [
        x[0] ** x[1],
        x[0] ** 2.5,
        x[0] + x[1],
        ca.atan2(x[0], x[1]),
        1 / x[1],
        x[0] / x[1],
        2 * x[0] - x[1] ** 2,
        -x[0],
    ]
    function = ca.Function("all", [x, p], [ca.vertcat(*unary), ca.vertcat(*others, 0.1, np.inf)])
    assert set(native.OPERATIONS) <= {function.instruction_id(k) for k in range(function.n_instructions())}
    interpreted, compiled = Buffered(function), Buffered(function)
    call = native.compiled(function, compiled.inputs, compiled.results[:-1])
    for point in ([0.3, 1.7], [-2.0, 0.0]):  # the second is outside several domains
        compiled.inputs[0][:], compiled.inputs[1][:] = point, 0.9
        call()
        np.testing.assert_allclose(compiled.output, interpreted(np.array(point), 0.9), rtol=1e-15)


def test_an_operation_without_machine_code_is_left_to_casadi():
    x = ca.SX.sym("x")
    answer = nlal.nlpsol({"x": x, "f": (ca.erf(x) - 0.5) ** 2})(x0=0)
    assert float(ca.erf(answer["x"])) == pytest.approx(0.5, abs=1e-5)


def test_parameters_may_be_assigned_and_are_checked():
    x, p = ca.SX.sym("x", 2), ca.SX.sym("p", 2)
    problem = nlal.casadi_problem({"x": x, "p": p, "f": ca.sumsqr(x - p)})
    problem.p = [1, 2]
    assert nlal.solve(problem).x == pytest.approx([1, 2], abs=1e-5)
    with pytest.raises(nlal.InputError, match="p has the shape"):
        problem.p = np.ones(3)


def test_an_optis_limits_follow_its_parameters():
    opti = ca.Opti()
    z, q = opti.variable(6), opti.parameter(2)
    opti.minimize(ca.sumsqr(z - ca.DM([9, 9, -9, 9, -9, 9])))
    opti.subject_to(z[0] == q[0])
    opti.subject_to(z[1] <= 2 * q[1], 10)
    opti.subject_to(opti.bounded(ca.vertcat(-q[0], -q[0], -1), z[2:5], q[1]))
    opti.subject_to(z[5] <= 4)
    opti.set_value(q, [1, 2])
    slopes = np.array([[1, 0], [0, 2], [-1, 0], [0, 1], [0, 0], [0, 0]])
    result = nlal.Solver(nlal.casadi_problem(opti)).solve(p=[2, 3])
    assert result.x == pytest.approx([2, 6, -2, 3, -1, 4], abs=1e-5)
    assert result.sensitivity() == pytest.approx(slopes, abs=1e-7)
    (solver := nlal.nlpsol(opti)).solve()
    assert solver.result.sensitivity() == pytest.approx(slopes, abs=1e-7)
