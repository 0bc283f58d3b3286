"""The control laws, and the parts that they share."""
