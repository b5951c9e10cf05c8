"""A default or a column changes only with the edition, since that is how `verify` knows what an old result had."""

import json

import pytest

from tests.upgrades.edition import RECORD, columns, defaults

MEND = "Raise EDITION, and run: python -m tests.upgrades.edition"


def test_the_defaults_are_those_of_the_edition():
    assert defaults() == json.loads(RECORD.read_text())["defaults"], MEND


@pytest.mark.long
def test_the_columns_are_those_of_the_edition(tmp_path):
    assert columns(tmp_path) == json.loads(RECORD.read_text())["columns"], MEND
