"""The registry of analyses, and what follows from it: requests, result fields, and storing and checking answers.

No mathematics belongs here.
"""
