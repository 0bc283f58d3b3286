"""Flight telemetry: reading and writing it, and `calibrate`, `fit` and `replay`."""
