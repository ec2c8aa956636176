"""Applications that know nothing of the extension get the ids that InnoDB gives them."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.applications import steps

DJANGO = "django_site/manage.py"
RAILS = "rails/shop.rb"
APPLICATIONS = [
    f"{DJANGO} trade",
    f"{DJANGO} test -v0 shop.tests.RolledBack shop.tests.Reset",
    "sqlalchemy_shop/trade.py",
    "php/pdo.php",
    "php/pdo.php emulate-prepares",
    "php/dbal.php",
    "php/eloquent.php",
    f"{RAILS} trade",
    "node/sequelize.js",
    "node/knex.js",
    "Jdbc.java",
]


@pytest.mark.parametrize("command", APPLICATIONS)
def test_same_ids(innodb, emulated, command):
    assert steps(emulated, *command.split()) == steps(innodb, *command.split())


@pytest.mark.parametrize("command", APPLICATIONS)
def test_plain_postgres_fails_the_comparison(innodb, emulated, command):
    with emulated.setting("autoinc.emulate", "off"):
        try:
            found = steps(emulated, *command.split())
        except RuntimeError as error:
            assert re.search("duplicate key|not-null|not yet defined", str(error))
        else:
            assert found != steps(innodb, *command.split())


@pytest.mark.parametrize("settings", ["settings", "prepared"])
def test_django_migration_after_go_live(innodb, emulated, settings):
    """The first release's tables are older than the setting, and are attached at go-live."""
    with emulated.setting("autoinc.emulate", "off"):
        assert steps(emulated, DJANGO, "launch") == steps(innodb, DJANGO, "launch")
    assert set(emulated.sql("SELECT action FROM autoinc.attach_all('public')")) == {("attached",)}
    found = steps(emulated, DJANGO, "trade", f"--settings={settings}")
    assert found == steps(innodb, DJANGO, "trade")


@pytest.mark.parametrize("task", ["test", "schema ruby", "schema sql"])
def test_rails_test_database(innodb, emulated, task):
    # Rails disables foreign keys' triggers, which only a superuser may.
    found = steps(emulated.as_superuser(), RAILS, *task.split(), query="?template=template0")
    assert found == steps(innodb, RAILS, *task.split())


def test_lock_the_parent_and_add_a_child(innodb, emulated):
    """A flush that waits for the parent holds no AUTO-INC lock, or the two would deadlock."""

    def outcome(database):
        steps(database, "sqlalchemy_shop/order.py")
        with ThreadPoolExecutor() as pool, database.client() as client:
            client.sql("BEGIN")
            client.sql("SELECT id FROM customers FOR UPDATE")
            flush = pool.submit(steps, database, "sqlalchemy_shop/order.py")
            database.wait_until_blocked(flush)
            client.sql("INSERT INTO orders (customer_id) VALUES (1)")
            client.sql("COMMIT")
            flush.result()
            # Not who got which: MySQL 9 draws a child's id after the wait, and MariaDB before.
            return client.sql("SELECT id FROM orders ORDER BY id")

    assert outcome(emulated) == outcome(innodb)


def test_pdo_without_emulation(innodb, emulated):
    """With the setting off, lastInsertId() is right where an id was generated."""
    with (
        emulated.setting("autoinc.emulate", "off"),
        emulated.setting("autoinc.manage_new_tables", "on"),
    ):
        found = steps(emulated, "php/pdo.php", "generated-only")
    assert found == steps(innodb, "php/pdo.php", "generated-only")


def test_doctrine_schema_diff(innodb, emulated):
    assert steps(emulated, "php/dbal.php", "diff") == steps(innodb, "php/dbal.php", "diff")


def test_django_deferred_foreign_key(innodb, emulated):
    assert steps(emulated, DJANGO, "orphan") == steps(innodb, DJANGO, "orphan")


@pytest.mark.parametrize(
    ("command", "step", "next_id"),
    [
        (f"{DJANGO} reload", "after fixtures", 501),
        (f"{RAILS} fixtures-again", "after fixtures", 4),
        (f"{DJANGO} test -v0 shop.tests.Reset shop.tests.Then", "after a TransactionTestCase", 1),
    ],
)
def test_frameworks_that_lower_the_counter(innodb, emulated, command, step, next_id):
    """Only to PostgreSQL do they send setval or TRUNCATE, which lead to MAX(id) + 1."""
    found = steps(emulated.as_superuser(), *command.split())
    expected = steps(innodb, *command.split())
    assert int(found.pop(step)) == next_id < int(expected.pop(step))
    assert found == expected


def test_typeorm_leaves_out_an_explicit_id(innodb, emulated):
    assert steps(innodb, "node/typeorm.js") == {"save": "100", "plain SQL": "200", "next": "201"}
    assert steps(emulated, "node/typeorm.js") == {"save": "1", "plain SQL": "200", "next": "201"}


def test_django_refuses_the_id_0_only_on_mysql(innodb, emulated):
    assert steps(innodb, DJANGO, "zero") == {"id 0": "refused"}
    assert steps(emulated, DJANGO, "zero") == {"id 0": "object 1 row 1"}
