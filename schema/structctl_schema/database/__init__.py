"""The SQL record: tables, migrations, and every statement that clients and workers run."""
