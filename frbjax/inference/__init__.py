"""From a catalogue and a model to a posterior and a result."""
