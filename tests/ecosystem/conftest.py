import pytest

from harness.comparison import emulating_server, reference_server


@pytest.fixture(scope="session")
def innodb_server():
    with reference_server() as server:
        yield server


@pytest.fixture(scope="session")
def emulator(postgres, innodb_server):
    with emulating_server(postgres, innodb_server.emulation()) as server:
        yield server


@pytest.fixture
def innodb(innodb_server):
    """An empty database on real InnoDB."""
    with innodb_server.new_database() as database:
        yield database


@pytest.fixture
def emulated(emulator):
    """An empty database on a PostgreSQL that emulates that server."""
    with emulator.new_database() as database:
        yield database
