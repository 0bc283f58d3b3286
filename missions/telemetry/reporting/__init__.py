"""What `calibrate`, `fit` and `replay` show: text, charts and a page."""
