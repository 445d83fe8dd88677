"""Finding and opening inputs, and turning their bytes into text."""
