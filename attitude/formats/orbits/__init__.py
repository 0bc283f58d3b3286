"""Orbits in the files of other tools: tables of states, and sets of mean elements."""
