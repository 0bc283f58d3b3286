"""Sliders on a mission's values, in a notebook."""
