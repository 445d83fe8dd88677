"""Sweeps over random models, benchmark runs, and their schedules."""
