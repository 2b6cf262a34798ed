"""What belongs to each source and receiver: its static, gain, polarity and spectrum."""
