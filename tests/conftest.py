import itertools
from contextlib import nullcontext
from pathlib import Path

import pytest

from harness.mariadb import LENT_SERVERS, lent_servers, mariadb
from harness.postgres import installation
from harness.session import Database
from harness.system import AS_SERVER_USER, run, scratch_directory

# Tests that get the marker `rebuilds` by the start of their name.
REBUILDS = ("tests/test_upgrades.py", "tests/test_backups.py::test_pg_upgrade")

_numbers = itertools.count()


def pytest_addoption(parser):
    parser.addoption(
        "--one-build",
        action="store_true",
        help="leave out the tests marked `rebuilds`, unless an argument names their file",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.nodeid.startswith(REBUILDS):
            item.add_marker("rebuilds")
    if config.getoption("one_build"):
        named = {Path(argument.partition("::")[0]).resolve() for argument in config.args}
        left = [it for it in items if it.get_closest_marker("rebuilds") and it.path not in named]
        config.hook.pytest_deselected(items=left)
        items[:] = [item for item in items if item not in left]


@pytest.fixture(scope="session")
def postgres():
    with installation(with_command=True) as copy:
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
