"""Accounts: noisy views of each company's hidden quality, with the gaps that a vendor's file has."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsmith.simulator.scenario import WEEKDAYS_A_YEAR, Scenario

CYCLE_YEARS = 8
UNCOVERED_SHARE = 0.02  # of companies, which have a dividend figure and nothing else
GAP_SHARE = 0.05  # of each metric's companies


class Metric(NamedTuple):
    usual: float
    slope: float  # for one standard deviation of quality; negative where lower is better
    floor: float = -np.inf


METRICS = {
    "return_on_equity": Metric(0.13, 0.08),
    "return_on_assets": Metric(0.055, 0.035),
    "gross_margin": Metric(0.42, 0.11, floor=0.02),
    "operating_margin": Metric(0.15, 0.07),
    "free_cash_flow_margin": Metric(0.10, 0.06),
    "dividend_cover": Metric(2.8, 1.0, floor=0),
    "current_ratio": Metric(1.8, 0.5, floor=0.2),
    "debt_to_equity": Metric(0.9, -0.4, floor=0),
    "share_growth": Metric(0.0, -0.015),
    "asset_growth": Metric(0.06, -0.05),
}


def with_metrics(scenario: Scenario, reports: pd.DataFrame, listed: pd.DataFrame) -> pd.DataFrame:
    """Add every metric to reports that have a `day`, a `security` and a `dividend`."""
    random, security, companies = scenario.random("fundamentals"), reports["security"].to_numpy(), len(listed)
    cycles = reports["day"].to_numpy() / (CYCLE_YEARS * WEEKDAYS_A_YEAR) + random.random(companies)[security]
    quality = listed["quality"].to_numpy()[security] + 0.6 * np.sin(2 * np.pi * cycles)
    covered = random.random(companies) > UNCOVERED_SHARE
    metrics = {}
    for name, metric in METRICS.items():
        view = 0.75 * quality + random.normal(0, 0.6, companies)[security] + random.normal(0, 0.15, len(reports))
        known = covered & (random.random(companies) > GAP_SHARE)
        values = (metric.usual + metric.slope * view).clip(min=metric.floor).round(4)
        metrics[name] = np.where(known[security], values, np.nan)
    metrics["dividend_cover"][reports["dividend"].to_numpy() == 0] = np.nan
    return reports.assign(**metrics)
