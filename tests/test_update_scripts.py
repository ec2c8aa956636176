"""The scripts in sql/: those released never change, and an update ends where an install does."""

import hashlib

import pytest

from harness.objects import extension_objects
from harness.releases import RELEASES
from harness.system import PROJECT

every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.version)
RENAME = 'ALTER SCHEMA autoinc RENAME TO "My Counters";'
STINGY = "ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC;"


@pytest.mark.once
@every_release
def test_released_scripts_are_frozen(release):
    found = {
        name: hashlib.sha256((PROJECT / "sql" / name).read_bytes()).hexdigest()
        for name in release.scripts
    }
    assert found == release.scripts, "put the change in the next update script"


@pytest.mark.once
def test_every_version_but_the_current_one_is_listed_as_released(db):
    older = """SELECT version FROM pg_available_extension_versions
        WHERE name = 'innodb_autoinc' AND NOT installed"""
    assert set(db.sql(older).split()) <= {release.version for release in RELEASES}


@every_release
@pytest.mark.parametrize(
    ("before", "options", "between"),
    [
        pytest.param("", "", "", id="plain"),
        pytest.param("", "", RENAME, id="renamed_schema"),
        pytest.param("CREATE SCHEMA tools;", "SCHEMA tools", "", id="own_schema"),
        pytest.param(STINGY, "", "", id="no_default_privileges"),
    ],
)
def test_update_gives_the_objects_of_an_install(new_database, release, before, options, between):
    fresh, updated = (new_database(extension=False).session() for _ in range(2))
    create = f"{before} CREATE EXTENSION innodb_autoinc {options}"
    fresh(f"{create}; {between}")
    updated(f"{create} VERSION '{release.version}'; {between}")
    updated("ALTER EXTENSION innodb_autoinc UPDATE")
    assert extension_objects(updated) == extension_objects(fresh) != {}
