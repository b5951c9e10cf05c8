"""The hierarchy on problems small enough to work by hand, and on random ones against another solver."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

from indexsmith.errors import IndexsmithError
from indexsmith.optimisation import programme
from indexsmith.optimisation.hierarchy import SolverFailed, optimise
from indexsmith.optimisation.limits import (
    AverageLimit,
    GroupLimit,
    SecurityLimit,
    ShareClassLimit,
    SmallestLimit,
    TurnoverLimit,
)
from indexsmith.optimisation.programme import Objective
from indexsmith.optimisation.risk import RiskModel


def series(**values):
    return pd.Series(values)


def tracking(parent, reward=None):
    """Every name has a variance of 1 and the same market exposure, so the objective is Σ (w − parent)²."""
    ones = np.ones((len(parent), 1))
    risk = RiskModel(parent.index, pd.Index(["market"]), sparse.csr_array(ones), sparse.csr_array([[1.0]]), ones[:, 0])
    return Objective(risk, parent, reward)


def relaxed(solution):
    rows = solution.constraints.query("relaxed_by != 0")
    return dict(zip(zip(rows["constraint"], rows["group"], strict=True), rows["relaxed_by"], strict=True))


def near(expected):
    return pytest.approx(expected, abs=2e-7)


PARENT = series(A=0.4, B=0.3, C=0.2, D=0.1)
CAP = SecurityLimit.at_most("cap", series(A=0.34))


def test_limits_that_can_be_met_take_one_solve():
    solution = optimise(PARENT.index, [CAP], tracking(PARENT))
    assert solution.weights.to_dict() == near({"A": 0.34, "B": 0.32, "C": 0.22, "D": 0.12})
    assert relaxed(solution) == {}
    assert list(map(str, solution.attempts)) == ["objective: PIQP solved"]


def test_a_reward_moves_weight_by_half_its_distance_from_the_mean():
    solution = optimise(
        PARENT.index, [SecurityLimit.around("band", PARENT, 0.5)], tracking(PARENT, series(A=0.0, B=0.0, C=0.0, D=0.4))
    )
    assert solution.weights.to_dict() == near({"A": 0.35, "B": 0.25, "C": 0.15, "D": 0.25})


def test_the_order_decides_which_of_two_limits_gives_way():
    floor = AverageLimit.between("floor", series(A=1.0, B=0.0, C=0.0, D=0.0), lower=0.5)
    assert relaxed(optimise(PARENT.index, [CAP, floor], tracking(PARENT))) == near({("floor", "index"): 0.16})
    assert relaxed(optimise(PARENT.index, [floor, CAP], tracking(PARENT))) == near({("cap", "A"): 0.16})


def test_of_equal_violations_the_worst_group_is_least():
    caps = SecurityLimit.at_most("cap", pd.Series(0.2, PARENT.index))
    # Any weights of at least 0.2 each breach by the least, 0.2 in all.
    assert relaxed(optimise(PARENT.index, [caps], tracking(PARENT))) == near({("cap", each): 0.05 for each in "ABCD"})


def test_the_worst_group_comes_before_every_later_limit():
    issuers = GroupLimit.at_most("issuer", series(A="x", B="x", C="y", D="z"), 0.05)
    solution = optimise(PARENT.index, [issuers, SecurityLimit.at_most("cap", series(D=0.2))], tracking(PARENT))
    assert solution.weights.to_dict() == near({"A": 1 / 6 + 0.05, "B": 1 / 6 - 0.05, "C": 1 / 3, "D": 1 / 3})


def test_below_a_worst_group_that_cannot_be_helped_the_objective_shares_the_violation_out():
    caps = SecurityLimit.at_most("cap", pd.Series(0.1, PARENT.index))
    solution = optimise(PARENT.index, [SecurityLimit.exactly("held", series(A=0.55)), caps], tracking(PARENT))
    # D must stay at 0.1 or the sum would grow, so B and C share the fall.
    assert solution.weights.to_dict() == near({"A": 0.55, "B": 0.225, "C": 0.125, "D": 0.1})
    assert not any("worst" in attempt.goal for attempt in solution.attempts)


def test_share_classes_are_held_in_the_parents_proportions():
    classes = ShareClassLimit.as_in("company", series(A=None, B="x", C="y", D="x"), PARENT)
    solution = optimise(PARENT.index, [classes, SecurityLimit.at_most("cap", series(D=0.05))], tracking(PARENT))
    assert solution.weights.to_dict() == near({"A": 0.5, "B": 0.15, "C": 0.3, "D": 0.05})
    assert classes.values(series(B=0.4)).tolist() == near([0.4 - 0.3, 0 - 0.1])


def smallest(least, ids=PARENT.index):
    return SmallestLimit.at_least("min_weight", ids, least)


WITHOUT_D = [0.4 + 0.1 / 3, 0.3 + 0.1 / 3, 0.2 + 0.1 / 3, 0]


@pytest.mark.parametrize(
    ("least", "limits", "expected"),
    [
        (0.1, [], [0.4, 0.3, 0.2, 0.1]),
        (0.13, [], [0.39, 0.29, 0.19, 0.13]),
        (0.13, [SecurityLimit.at_most("cap", series(D=0.12))], WITHOUT_D),
        (0.22, [], WITHOUT_D),
        (0.22, [SecurityLimit.around("band", PARENT[["D"]], 0.09)], WITHOUT_D),
        (0.22, [AverageLimit.between("needs", series(D=1.0), lower=0.05)], [0.33, 0.23, 0.22, 0.22]),
        (0.13, [AverageLimit.between("bars", series(D=1.0), upper=0.11)], WITHOUT_D),
    ],
    ids=["met", "raised", "capped", "dropped", "outranks the band", "needed", "barred"],
)
def test_a_small_weight_is_raised_or_dropped_as_the_limits_allow(least, limits, expected):
    weights = optimise(PARENT.index, [smallest(least), *limits], tracking(PARENT)).weights
    assert weights.reindex(PARENT.index, fill_value=0).tolist() == near(expected)


def test_a_least_weight_that_not_all_can_have_drops_some():
    parent = pd.Series(0.25, PARENT.index)
    weights = optimise(parent.index, [smallest(0.45)], tracking(parent)).weights
    assert weights.tolist() == near([0.5, 0.5])


def test_bounds_that_cross_are_infeasible_not_an_error():
    band = SecurityLimit.around("band", PARENT, 0.05)
    assert relaxed(optimise(PARENT.index, [CAP, band], tracking(PARENT))) == near({("band", "A"): 0.01})


def test_a_floor_under_an_ineligible_security_gives_way():
    band = SecurityLimit.around("band", PARENT, 0.05)
    assert relaxed(optimise(PARENT.index[:3], [band], tracking(PARENT))) == near({("band", "D"): 0.05})


def test_a_limit_that_the_bounds_rule_out_is_found_without_a_solver():
    sectors = GroupLimit.around("sector", series(A="x", B="x", C="x", D="y"), PARENT, 0.06)
    solution = optimise(PARENT.index[:3], [sectors, CAP], tracking(PARENT))
    assert list(map(str, solution.attempts)) == [
        "objective: bounds infeasible",
        "least cap violation: bounds infeasible",
        "least sector violation: PIQP solved",
        "objective: PIQP solved",
    ]


def test_one_eligible_security_takes_everything():
    solution = optimise(pd.Index(["A"]), [CAP], tracking(PARENT))
    assert solution.weights.to_dict() == {"A": 1.0}
    assert relaxed(solution) == near({("cap", "A"): 0.66})


def test_nothing_eligible_is_refused():
    with pytest.raises(IndexsmithError, match="No security is eligible"):
        optimise(PARENT.index[:0], [CAP], tracking(PARENT))


def test_dust_is_removed_without_breaking_a_limit():
    crumbs = pd.Series(8e-7, [f"crumb {n}" for n in range(50)])
    parent = pd.concat([series(A=0.5, B=0.5 - crumbs.sum()), crumbs])
    solution = optimise(parent.index, [SecurityLimit.at_most("cap", series(A=0.5))], tracking(parent))
    assert solution.weights.to_dict() == pytest.approx({"A": 0.5, "B": 0.5}, abs=2e-6)  # pro rata, A has 0.50002


def test_a_tiny_weight_that_a_limit_needs_stays():
    parent = series(A=1.0, B=0.0)
    solution = optimise(parent.index, [AverageLimit.between("needs", series(B=100.0), lower=5e-5)], tracking(parent))
    assert solution.weights["B"] == pytest.approx(5e-7, rel=0.1)
    assert relaxed(solution) == {}


def test_clarabel_takes_over_when_piqp_fails(monkeypatch):
    monkeypatch.setitem(programme.SOLVERS, "PIQP", {"max_iter": 1})
    solution = optimise(PARENT.index, [CAP], tracking(PARENT))
    assert list(map(str, solution.attempts)) == ["objective: PIQP failed", "objective: CLARABEL solved"]
    assert solution.weights["B"] == near(0.32)


def test_an_inaccurate_answer_is_not_accepted(monkeypatch):
    monkeypatch.setitem(programme.SOLVERS, "PIQP", {"eps_abs": 1e4, "eps_rel": 1e4, "check_duality_gap": False})
    solution = optimise(PARENT.index, [CAP], tracking(PARENT))
    assert [attempt.outcome for attempt in solution.attempts] == ["failed", "solved"]


def test_a_solver_that_wrongly_says_infeasible_relaxes_nothing(monkeypatch):
    verdicts, run = [("infeasible", None)], programme._run
    monkeypatch.setattr(programme, "_run", lambda *problem: verdicts.pop() if verdicts else run(*problem))
    solution = optimise(PARENT.index, [CAP], tracking(PARENT))
    assert solution.weights.to_dict() == near({"A": 0.34, "B": 0.32, "C": 0.22, "D": 0.12})


def test_failing_solvers_never_relax_a_limit(monkeypatch):
    for solver in ("PIQP", "CLARABEL"):
        monkeypatch.setitem(programme.SOLVERS, solver, {"max_iter": 1})
    with pytest.raises(SolverFailed, match=r"PIQP failed.*CLARABEL failed"):
        optimise(PARENT.index, [CAP], tracking(PARENT))


def random_problem(seed, count=40):
    rng = np.random.default_rng(seed)
    ids = pd.Index([f"S{n:04}" for n in range(count)])
    parent, previous = (pd.Series(rng.dirichlet(np.full(count, 0.8)), ids) for _ in range(2))
    eligible = ids[rng.random(count) > 0.3]
    score, beta = (pd.Series(rng.lognormal(0, 0.4, count).round(2), ids) for _ in range(2))
    limits = [
        AverageLimit.between("beta", beta, 0.95, 1.05),
        SecurityLimit.around("security", parent[eligible], rng.uniform(0.2, 2) / count),
        GroupLimit.around("sector", pd.Series(rng.integers(0, 8, count).astype(str), ids), parent, 0.02),
        TurnoverLimit.at_most("turnover", previous, rng.uniform(0.3, 0.7)),
        AverageLimit.between("aim", score, lower=rng.uniform(1.0, 1.4)),
    ]
    return eligible, limits, tracking(parent, score / count)


def least_violations_by_simplex(ids, limits):
    """The rule as it is written, on dense matrices: each limit's least sum, then its least worst group.

    The variables are weights, purchases, a breach a group, and a worst breach a limit.
    """
    count, groups = len(ids), sum(len(limit.groups) for limit in limits)
    width, units = groups + len(limits), [pd.Series({name: 1.0}) for name in ids]
    rows, bounds, costs, start = [], [], [], 0
    for number, limit in enumerate(limits):
        size = len(limit.groups)
        breach, values = np.eye(size, width, start), np.zeros((size, 2 * count))
        worst = np.eye(1, width, groups + number)[0]
        if isinstance(limit, TurnoverLimit):
            values[:, count:] = 1
            rows.append(np.hstack([np.eye(count), -np.eye(count), np.zeros((count, width))]))
            bounds.append(limit.previous[ids])
        else:
            values[:, :count] = np.column_stack([limit.values(unit) for unit in units])
        rows += [np.hstack([values, -breach]), np.hstack([-values, -breach]), np.hstack([0 * values, breach - worst])]
        bounds += [np.minimum(limit.upper, 99), np.minimum(-limit.lower, 99), np.zeros(size)]
        costs += [np.append(np.zeros(2 * count), each) for each in (breach.sum(axis=0), worst)]
        start += size
    invested = [np.arange(2 * count + width) < count]
    for cost in costs:
        least = linprog(cost, np.vstack(rows), np.concatenate(bounds), invested, [1.0]).fun
        rows.append([cost])
        bounds.append([least + 1e-11])
        yield least


@pytest.mark.parametrize("seed", range(10))
def test_violations_are_those_of_the_simplex_method(seed):
    eligible, limits, objective = random_problem(seed)
    weights = optimise(eligible, limits, objective).weights
    found = [figure for limit in limits for figure in (limit.violation(weights), limit.breaches(weights).max())]
    assert found == pytest.approx(list(least_violations_by_simplex(eligible, limits)), abs=1e-6)
    assert weights.sum() == pytest.approx(1, abs=1e-10)
    assert weights.min() >= 1e-6
    assert weights.equals(weights.round(12))


@pytest.mark.parametrize("seed", range(3))
def test_no_weight_is_under_the_least_even_where_limits_give_way(seed):
    eligible, limits, objective = random_problem(seed)
    solution = optimise(eligible, [smallest(0.02, eligible), *limits], objective)
    assert solution.weights.min() >= 0.02 - 1e-9
    assert solution.constraints.loc[0, ["constraint", "value"]].tolist() == ["min_weight", solution.weights.min()]


def test_the_order_of_the_securities_changes_nothing():
    eligible, limits, objective = random_problem(1)
    assert optimise(eligible[::-1], limits, objective).weights.equals(optimise(eligible, limits, objective).weights)


def test_a_violation_is_held_even_if_the_solver_ends_off_its_bounds(monkeypatch):
    """Only A scores, so it must have all the weight. The others are left at 2e-8 each, and not at nothing."""
    solve = programme.Programme.solve

    def sloppy(self, solver):
        outcome, z = solve(self, solver)
        if self.goal.startswith("least"):
            z[:4] += [-6e-5, 2e-5, 2e-5, 2e-5]
            z[4] += 6e-5
        return outcome, z

    monkeypatch.setattr(programme.Programme, "solve", sloppy)
    aim = AverageLimit.between("aim", series(A=1.0, B=0.0, C=0.0, D=0.0), lower=1.5)
    solution = optimise(PARENT.index, [aim], tracking(PARENT))
    assert solution.weights.to_dict() == near({"A": 1})
    assert relaxed(solution) == near({("aim", "index"): 0.5})
