import pandas as pd
import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.optimisation.supplied_risk import supplied_risk

OLD, LATEST, CUTOFF, LATER = pd.to_datetime(["2024-06-28", "2024-07-31", "2024-08-23", "2024-08-30"])
EXPOSURES = [(LATEST, "A", "market", 1.0), (LATEST, "A", "Size", 2.0), (LATEST, "B", "market", 0.5)]
COVARIANCE = [(LATEST, "market", "market", 0.04), (LATEST, "Size", "Size", 0.01), (LATEST, "market", "Size", 0.005)]
SPECIFIC = [(LATEST, "A", 0.2), (LATEST, "B", 0.1)]
A, B = pd.Series({"A": 1.0}), pd.Series({"B": 1.0})
VARIANCE_OF_A = 0.04 + 4 * 0.01 + 2 * 2 * 0.005 + 0.2**2


def model(exposures=EXPOSURES, covariance=COVARIANCE, specific=SPECIFIC, ids=("B", "A")):
    return supplied_risk(
        pd.DataFrame(exposures, columns=["date", "id", "factor", "exposure"]),
        pd.DataFrame(covariance, columns=["date", "factor", "other_factor", "covariance"]),
        pd.DataFrame(specific, columns=["date", "id", "specific_risk"]),
        pd.Index(ids),
        CUTOFF,
    )


def test_one_triangle_of_covariances_is_enough():
    assert model().variance(A) == pytest.approx(VARIANCE_OF_A)
    assert model().betas(A).to_dict() == pytest.approx({"A": 1, "B": 0.5 * (0.04 + 2 * 0.005) / VARIANCE_OF_A})


def test_only_the_latest_date_up_to_the_cutoff_counts():
    others = [(OLD, "B", "Size", 9.0), (LATER, "B", "market", 9.0)]
    assert model(EXPOSURES + others).variance(B) == pytest.approx(0.25 * 0.04 + 0.1**2)


def test_a_penalty_finds_its_factor_in_any_case():
    assert model().penalising(["size"], 0.1).variance(A) == pytest.approx(VARIANCE_OF_A + 4 * 0.1)


def test_a_model_of_another_market_is_no_model():
    assert model(ids=["X"]) is None


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"exposures": EXPOSURES[:2]}, "no risk_exposures row for B"),
        ({"specific": SPECIFIC[:1]}, "no risk_specific row for B"),
        ({"covariance": COVARIANCE[:1]}, "no risk_covariance row for Size"),
        ({"covariance": [*COVARIANCE, (LATEST, "Size", "market", 0.006)]}, "not a covariance matrix"),
        ({"covariance": [*COVARIANCE[:2], (LATEST, "market", "Size", 0.3)]}, "not a covariance matrix"),
    ],
)
def test_a_faulty_model_is_refused(fault, message):
    with pytest.raises(IndexsmithError, match=message):
        model(**fault)
