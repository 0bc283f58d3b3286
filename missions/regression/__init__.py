"""Regression runs: many missions at once, against their requirements and a baseline."""
