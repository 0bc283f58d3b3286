"""The readers of what users write: quantities, units, attitudes, dates, arrays and files."""
