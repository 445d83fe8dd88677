"""Answers for people: tables, plain words, plots, the HTML report, and exports."""
