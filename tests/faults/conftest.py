"""One home at each point of an unbroken history. Tests work on copies."""

import pytest

from tests.desk import feed, new_home
from tests.faults import tiny
from tests.faults.processes import succeed


@pytest.fixture(scope="session")
def loaded(tmp_path_factory):
    return new_home(tmp_path_factory.mktemp("loaded") / "home", tiny.market(), tiny.SETTINGS)


@pytest.fixture(scope="session")
def ran(loaded, tmp_path_factory):
    home = tiny.copy_of(loaded, tmp_path_factory.mktemp("ran") / "home")
    succeed(home, tiny.RUN)
    return home


@pytest.fixture(scope="session")
def corrected(ran, tmp_path_factory):
    home = tiny.copy_of(ran, tmp_path_factory.mktemp("corrected") / "home")
    feed(home, tiny.correction())
    return home


@pytest.fixture(scope="session")
def restated(corrected, tmp_path_factory):
    home = tiny.copy_of(corrected, tmp_path_factory.mktemp("restated") / "home")
    succeed(home, tiny.RESTATE)
    return home
