"""Flies the runs of a study in this process, on other cores or on a cluster."""
