"""One Alembic migration. test_schema_tools.py explains the arguments."""

import os
import sys

import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.operations import Operations


def key_column(key):
    kind = sa.Text if key == "text" else sa.BigInteger if key.startswith("big") else sa.Integer
    identity = [sa.Identity()] if key.endswith("identity") else []
    counts = key.endswith(("serial", "identity"))
    return sa.Column("id", kind, *identity, primary_key=True, autoincrement=counts)


def columns(key):
    return key_column(key), sa.Column("n", sa.Integer)


def upgrade(op, old, new):
    if old == "sql":
        op.execute(new)
    elif old == "none":
        op.create_table("items", *columns(new))
    elif (old, new) == ("bigserial", "bigint"):
        op.alter_column("items", "id", server_default=None)
    elif (old, new) == ("bigint", "bigserial"):
        op.alter_column("items", "id", server_default=sa.text("nextval('items_id_seq')"))
    else:
        before, after = key_column(old), key_column(new)
        if bool(before.identity) != bool(after.identity):
            defaults = {
                "existing_server_default": before.identity,
                "server_default": after.identity,
            }
            op.alter_column("items", "id", **defaults)
        if type(before.type) is not type(after.type):
            op.alter_column("items", "id", type_=after.type)


old, new = sys.argv[1:]
engine = sa.create_engine(
    sa.make_url(os.environ["DATABASE_URL"]).set(drivername="postgresql+psycopg")
)
try:
    with engine.begin() as connection:
        upgrade(Operations(MigrationContext.configure(connection)), old, new)
    print("migration: done")
except sa.exc.DBAPIError as error:
    print("migration:", error.orig.sqlstate)

if old != "sql":
    model = sa.Table("items", sa.MetaData(), *columns(new)).metadata
    with engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"include_schemas": True})
        print("changes still wanted:", len(compare_metadata(context, model)))
