"""A result's data, and reading it back from the database. Nothing here words or draws it."""
