"""Alembic runs this file, inside the transaction that `prepare` holds."""

from alembic import context

from askprice.store.db.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
