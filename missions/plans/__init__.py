"""The plans of a mission's slews, as objects and as files."""
