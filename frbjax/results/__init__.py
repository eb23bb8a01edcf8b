"""What a fit leaves: its draws and summary, and their files."""
