"""`review`: every check that applies to a mission, in one document."""
