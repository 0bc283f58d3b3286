"""What a study reports: its text, its figures and its page."""
