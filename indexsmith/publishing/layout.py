"""Where each published file lives."""

from pathlib import Path

import pandas as pd

from indexsmith.home import Home

LEVELS = "levels.csv"
MANIFEST = "manifest.json"
DAILY = "daily"
NOTICES = "notices"
VERSIONS = "versions"


def levels_in(currency: str) -> str:
    return f"levels_{currency}.csv"


def index_folder(home: Home, index: str) -> Path:
    return home.published / index


def review_folder(home: Home, index: str, effective: pd.Timestamp) -> Path:
    return index_folder(home, index) / f"{effective:%Y-%m-%d}"


def daily_folder(home: Home, index: str, day: pd.Timestamp) -> Path:
    return index_folder(home, index) / DAILY / f"{day:%Y-%m-%d}"


def restatement_notice(home: Home, index: str, version: int) -> Path:
    return index_folder(home, index) / NOTICES / f"restatement-{version}.md"


def dated_folders(parent: Path) -> list[Path]:
    """The review or daily folders in `parent`, oldest first."""
    return sorted(parent.glob("????-??-??"))
