"""From a law to its stability margins, and from limits back to gains."""
