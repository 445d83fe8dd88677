"""What clients and workers agree on: data types, witnesses and their checkers, and the database."""

__version__ = "0.5.0"
