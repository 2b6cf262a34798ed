"""The verdict on a velocity model: its data, and the sentences that tell it."""
