"""The mission file: reading it, writing it, its plug-ins and its schema."""
