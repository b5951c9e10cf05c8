"""Reading an optimised review, to the solver's accuracy."""

import pytest


def relaxed(struck):
    return struck.constraints.query("relaxed_by != 0").set_index(["constraint", "group"])["relaxed_by"].to_dict()


def near(expected):
    return pytest.approx(expected, abs=3e-7)
