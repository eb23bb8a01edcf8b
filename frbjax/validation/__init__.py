"""What is refused, and what a user is warned of, when a model meets a catalogue."""
