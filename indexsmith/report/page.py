"""The page: factsheets through the templates, into one file."""

import uuid
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from indexsmith import files
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.production.snapshot import Snapshot
from indexsmith.report import formats, performance
from indexsmith.report.factsheet import factsheets

TEMPLATES = Environment(
    loader=PackageLoader("indexsmith.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters.update(number=formats.number, whole=formats.count, percent=formats.percent, day=formats.day)


def render(snapshot: Snapshot, indexes: list[str]) -> str:
    """The report on these launched indexes. It reads no clock, so the same results give the same bytes."""
    sheets = factsheets(snapshot, indexes)
    return TEMPLATES.get_template("page.html").render(
        sheets=sheets,
        in_report={sheet.index for sheet in sheets},
        last_day=max((sheet.day for sheet in sheets if sheet.day), default=None),
        simulated=snapshot.home.simulated.exists(),
        days_a_year=performance.DAYS_A_YEAR,
    )


def destination(home: Home, chosen: Path | None) -> Path:
    """Where the page goes. It may replace an ordinary file, but nothing that is stored or published."""
    path = (chosen or home.root / "report.html").expanduser().resolve()
    for folder in (home.store, home.published):
        if path.is_relative_to(folder.resolve()):
            raise IndexsmithError(f"Only runs write in {folder}. Choose an --output outside it.")
    if path.exists() and not path.is_file():
        raise IndexsmithError(f"{path} is not an ordinary file. Give --output a file's name, such as report.html.")
    return path


def write(path: Path, page: str) -> None:
    draft = path.with_name(f".{uuid.uuid4().hex}.part")  # beside it, since a rename cannot cross disks
    try:
        files.write(draft, page.encode())
        files.move(draft, path)
    finally:
        draft.unlink(missing_ok=True)
