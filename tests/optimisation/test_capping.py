import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from indexsmith.optimisation.capping import Cap, CapsTooLow, capped


def weights(sizes, **caps):
    """Each cap is a letter a security, naming its group, and the most that a group may have."""
    return capped(np.array(sizes, float), [Cap(name, pd.Series(list(by)), most) for name, (by, most) in caps.items()])


def exactly(*expected):
    return pytest.approx(expected, abs=1e-12)


def test_the_excess_goes_to_the_others_until_none_is_over():
    # The first's excess would lift the second from 0.28 to 0.392.
    assert weights([50, 28, 12, 10], each=("abcd", 0.3)) == exactly(0.3, 0.3, 0.4 * 12 / 22, 0.4 * 10 / 22)


def test_a_cap_that_nobody_reaches_changes_nothing():
    assert weights([3, 2, 5], each=("abc", 0.6)) == exactly(0.3, 0.2, 0.5)


def test_caps_that_just_add_up_give_equal_weights():
    assert weights(range(1, 11), each=("abcdefghij", 0.1)) == exactly(*[0.1] * 10)


def test_a_capped_group_keeps_its_proportions():
    assert weights([6, 2, 1, 1], sector=("xxyz", 0.4)) == exactly(0.3, 0.1, 0.3, 0.3)


def test_a_security_brought_under_its_cap_by_its_group_keeps_its_proportion():
    found = weights([6, 3, 0.5, 0.25, 0.25], each=("abcde", 0.28), sector=("xxyzw", 0.39))
    assert found == exactly(0.26, 0.13, 0.28, 0.165, 0.165)


@pytest.mark.parametrize("seed", range(5))
def test_overlapping_caps_give_the_least_relative_entropy_in_any_order(seed):
    random = np.random.default_rng(seed)
    sizes = random.dirichlet(np.ones(20))
    caps = {
        "sector": (random.permutation(np.arange(20) % 4), 0.28),
        "country": (random.permutation(np.arange(20) % 3), 0.36),
        "each": (np.arange(20), 0.08),
    }
    rooms = [{"type": "ineq", "fun": lambda w, c=c: c[1] - np.bincount(c[0], w)} for c in caps.values()]
    best = minimize(
        lambda w: (w @ np.log(w / sizes), np.log(w / sizes) + 1),
        np.full(20, 0.05),
        jac=True,
        bounds=[(1e-9, 1)] * 20,
        constraints=[*rooms, {"type": "eq", "fun": lambda w: w.sum() - 1}],
        tol=1e-14,
    )
    assert weights(sizes, **caps) == pytest.approx(best.x, abs=1e-6)
    assert weights(sizes, **dict(reversed(caps.items()))) == pytest.approx(weights(sizes, **caps), abs=1e-10)


def test_too_few_groups_for_a_cap_are_refused_with_the_least_cap_that_works():
    with pytest.raises(CapsTooLow, match=r"sector is 0.3, and 3 × 0.3 is only 90.00% .* at least 0.3334,"):
        weights([1, 1, 1, 1], sector=("xxyz", 0.3))


def test_caps_that_cannot_be_met_together_are_refused_with_the_room_that_they_leave():
    with pytest.raises(CapsTooLow, match=r"room for only 80.00% of the index. Raise each or sector"):
        weights([1, 1, 1, 1], each=("abcd", 0.3), sector=("xxxy", 0.5))


def test_caps_that_squeeze_a_member_out_are_refused(monkeypatch):
    monkeypatch.setattr("indexsmith.optimisation.capping.MOST_ROUNDS", 100)
    with pytest.raises(CapsTooLow, match="next to no weight for some members"):
        weights([1, 1, 1], sector=("xxy", 0.5), country=("pqp", 0.5))
