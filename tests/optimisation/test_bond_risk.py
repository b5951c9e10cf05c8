import numpy as np
import pandas as pd
import pytest

from indexsmith.optimisation.bond_risk import bond_risk

BONDS = pd.DataFrame(
    [
        ("A1", "A", "Big Banks", 9, 4.0, 5.0),
        ("A2", "A", "Big Banks", 9, 4.0, 5.0),
        ("B", "B", "Big Banks", 10, 4.0, 5.0),
        ("C", "C", "Oil", 8, 4.0, 5.0),
        ("D", "D", "Oil", 5, 6.0, 7.0),
        ("P", "P", "Oil", 21, 15.0, np.nan),
    ],
    columns=["id", "issuer", "sector", "rating", "duration", "years_to_maturity"],
).set_index("id")
RISK = bond_risk(BONDS)


def only(bond):
    return pd.Series({bond: 1.0})


def test_a_bonds_risk_is_its_duration_times_the_moves_in_rates_and_spread():
    assert RISK.variance(only("A1")) == pytest.approx(4**2 * (0.0095**2 + 0.0055**2))


@pytest.mark.parametrize(("other", "unshared"), [("A2", 0.05), ("B", 0.05 + 0.25), ("C", 0.05 + 0.25 + 0.05 + 0.1)])
def test_a_switch_leaves_the_spread_risk_that_two_bonds_do_not_share(other, unshared):
    assert RISK.tracking_error(only("A1"), only(other)) == pytest.approx(4 * 0.0055 * np.sqrt(2 * unshared))


def test_duration_is_shared_between_the_neighbouring_key_rates():
    rates = pd.DataFrame(RISK.exposures.toarray(), RISK.ids, RISK.factors).filter(like="rate ")
    assert rates.loc["D"].tolist() == pytest.approx([0, 0, 6 * 3 / 5, 6 * 2 / 5, 0, 0])
    assert rates.loc["P"].tolist() == [0, 0, 0, 0, 0, 15]


def test_the_model_is_sparse_and_valid():
    assert np.diff(RISK.exposures.indptr).max() <= 4
    assert np.linalg.eigvalsh(RISK.covariance.toarray()).min() > 0
