"""The comparison `month`: a catalogue that changes each day, under simulated traffic."""
