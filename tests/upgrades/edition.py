"""What an edition is: the built-in indexes' defaults, and the columns of every file that they publish.

python -m tests.upgrades.edition records them for a new edition.
"""

import json
import re
import tempfile
from pathlib import Path

from indexsmith.editions import EDITION
from indexsmith.methodologies.catalogue import BUILT_IN
from tests.desk import dated, new_home, produce, small_market

RECORD = Path(__file__).with_name(f"edition-{EDITION}.json")
INDEXES = ("us-quality-dividend", "intl-quality-dividend", "global-real-estate", "us-corp-ig-esg")


def defaults():
    return {index: json.dumps(each.model_dump(mode="json")) for index, each in BUILT_IN.items()}


def columns(folder):
    """On the day of a review's close, an index has every kind of file."""
    home = new_home(folder, dated(small_market(), last="2024-08-30"))
    assert not produce(home, *INDEXES, since="2024-08-01")
    paths = sorted(home.published.rglob("*.csv"))
    names = (re.sub(r"\d{4}-\d\d-\d\d", "DATE", str(path.relative_to(home.published))) for path in paths)
    return {name: path.read_text().partition("\n")[0] for name, path in zip(names, paths, strict=True)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, RECORD.open("x") as file:
        file.write(json.dumps({"defaults": defaults(), "columns": columns(Path(scratch))}, indent=1) + "\n")
