import itertools
from contextlib import nullcontext

import pytest

from harness.mariadb import LENT_SERVERS, lent_servers, mariadb
from harness.postgres import installation
from harness.session import Database
from harness.system import AS_SERVER_USER, run, scratch_directory

_numbers = itertools.count()


@pytest.fixture(scope="session")
def postgres():
    with installation() as copy:
        yield copy


@pytest.fixture(scope="session")
def shared_server(postgres):
    with postgres.server() as server:
        yield server
        assert b"terminated by signal" not in server.log.read_bytes()


@pytest.fixture
def new_database(shared_server):
    """Makes databases on a server that tests share, and so must not restart."""

    def create(options="", extension=True):
        database = Database(shared_server, f"test{next(_numbers)}")
        shared_server.sql(f"CREATE DATABASE {database.name} TEMPLATE template0 {options}")
        if extension:
            database.sql("CREATE EXTENSION innodb_autoinc")
        return database

    return create


@pytest.fixture
def db(new_database):
    return new_database()


@pytest.fixture
def server(postgres):
    """A server of the test's own."""
    with postgres.server({"max_prepared_transactions": 4, "wal_level": "logical"}) as server:
        yield server


@pytest.fixture(
    scope="module",
    params=["mariadb", *(lent_servers() or ["mysql"])],
    ids=lambda it: it if isinstance(it, str) else f"mysql-{it.port}",
)
def any_mysql(request):
    """A MariaDB of the module's own, and then each real MySQL that the user lends."""
    if request.param == "mysql":
        pytest.skip(f"{LENT_SERVERS} names no MySQL server")
    with mariadb() if request.param == "mariadb" else nullcontext(request.param) as server:
        yield server


@pytest.fixture(scope="session")
def certificate():
    """A self-signed certificate for localhost. Its key, which servers can read, ends in .key."""
    with scratch_directory() as directory:
        request = "req -x509 -noenc -newkey rsa:2048 -subj /CN=localhost -keyout it.key -out it.crt"
        run("openssl", *request.split(), cwd=directory, **AS_SERVER_USER)
        yield directory / "it.crt"


def pytest_unconfigure(config):
    stats = config.pluginmanager.get_plugin("terminalreporter").stats
    passed, failed, errors, skipped = (
        len(stats.get(outcome, [])) for outcome in ("passed", "failed", "error", "skipped")
    )
    print(f"{passed} passed, {failed + errors} failed, {skipped} skipped")
