"""Tables and progress bars as plain text."""
