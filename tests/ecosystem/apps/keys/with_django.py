"""One Django migration. test_schema_tools.py explains the arguments."""

import os
import sys
from urllib.parse import urlsplit

import django
from django.conf import settings
from django.db import DatabaseError, connection, migrations, models
from django.db.migrations.state import ProjectState

url = urlsplit(os.environ["DATABASE_URL"])
database = {"HOST": url.hostname, "PORT": url.port, "USER": url.username, "NAME": url.path[1:]}
settings.configure(DATABASES={"default": {"ENGINE": "django.db.backends.postgresql", **database}})
django.setup()

FIELDS = {
    "serial": models.AutoField,
    "identity": models.AutoField,
    "bigserial": models.BigAutoField,
    "bigidentity": models.BigAutoField,
    "bigint": models.BigIntegerField,
    "text": models.TextField,
}


def create(key):
    fields = [("id", FIELDS[key](primary_key=True)), ("n", models.IntegerField(null=True))]
    return migrations.CreateModel("Item", fields, options={"db_table": "items"})


old, new = sys.argv[1:]
migration, state = migrations.Migration("change", "shop"), ProjectState()
if old == "sql":
    migration.operations = [migrations.RunSQL(new)]
elif (old, new) == ("none", "serial"):
    # Django now makes identity columns. Serials come from versions before 4.1, and from pgloader.
    migration.operations = [migrations.RunSQL("CREATE TABLE items (id serial PRIMARY KEY, n int)")]
elif old == "none":
    migration.operations = [create(new)]
else:
    create(old).state_forwards("shop", state)
    migration.operations = [migrations.AlterField("Item", "id", FIELDS[new](primary_key=True))]

try:
    with connection.schema_editor() as editor:
        migration.apply(state, editor)
    print("migration: done")
except DatabaseError as error:
    print("migration:", error.__cause__.sqlstate)
