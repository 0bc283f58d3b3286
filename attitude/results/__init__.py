"""What a run gives back: its history and summary, as arrays, text, a figure and files."""
