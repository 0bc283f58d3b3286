"""Slews that are planned within limits and around cones, checked, and then flown."""
