"""Runs migrations inside the transaction that ``upgrade.open_database`` holds."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table="structctl_version")
context.run_migrations()
