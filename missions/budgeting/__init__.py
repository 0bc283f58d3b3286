"""`budget`: each pointing requirement, split by the sources of its error."""
