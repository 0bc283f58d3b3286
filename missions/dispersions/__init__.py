"""The `[dispersions]` table: what may vary in a mission, and how each value is drawn."""
