import tempfile
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from indexsmith.inputs.options import ReadOptions
from indexsmith.inputs.staging import InputError, stage
from indexsmith.inputs.tables import TABLES


class Desk:
    """Saves files and stages them."""

    def __init__(self, folder):
        self.folder = folder / "files"
        self.folder.mkdir()
        self.scratch = folder / "scratch"

    def save(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def stage(self, *paths, vendors=None, **options):
        return stage(paths or [self.folder], self.scratch, ReadOptions(**options), vendors or {})

    def rows(self, name, content, **options):
        """The staged rows of one file, as dictionaries of the stored columns."""
        (staged,) = self.stage(self.save(name, content), **options)
        columns = TABLES[staged.table].arrow_schema.names
        return [row for part in staged.parts for row in pq.read_table(part, columns=columns).to_pylist()]

    def column(self, name, content, column, **options):
        return [row[column] for row in self.rows(name, content, **options)]

    def refusal(self, name=None, content=None, **options):
        """The error for one file, or for all that were saved."""
        with pytest.raises(InputError) as caught:
            self.stage(*([self.save(name, content)] if name else []), **options)
        return caught.value

    def places(self, name, content, **options):
        return [(fault.row, fault.column) for fault in self.refusal(name, content, **options).faults]


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(scope="module")
def lasting_desk():
    """For property tests, which cannot take a fixture for each example."""
    with tempfile.TemporaryDirectory() as folder:
        yield Desk(Path(folder))
