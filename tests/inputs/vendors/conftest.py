import tomllib

import pytest

from indexsmith.home import Home
from indexsmith.inputs.faults import InputError
from indexsmith.inputs.options import ReadOptions, Vendor
from indexsmith.store.journal import Journal
from indexsmith.store.loading import load
from indexsmith.store.queries import Tables


class Loader:
    """Loads files, given by name, into one home."""

    def __init__(self, folder):
        self.folder, self.home, self.said = folder, Home.open(folder / "home"), ""

    def load(self, files, settings="", **options):
        for name, content in files.items():
            (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        vendors = {name: Vendor(**each) for name, each in tomllib.loads(settings).get("vendor", {}).items()}
        loaded = load(self.home, [self.folder / name for name in files], ReadOptions(**options), vendors)
        self.said = "\n".join(line for each in loaded for line in (*each.notes, *each.remarks()))
        return loaded

    def refusal(self, files, settings="", **options):
        with pytest.raises(InputError) as caught:
            self.load(files, settings, **options)
        return caught.value

    def rows(self, table, columns):
        """Sorted, with a date as its day of the month and None for an empty cell."""
        frame = Tables(Journal.read(self.home)).read(table, columns.split()).sort_values(columns.split())
        if "date" in frame:
            frame["date"] = frame["date"].dt.day
        return list(frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None))


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)
