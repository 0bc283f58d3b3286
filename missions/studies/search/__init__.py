"""Studies that choose their runs from what earlier ones showed: worst cases and rare failures."""
