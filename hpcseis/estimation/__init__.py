"""The methods that estimate a velocity model, and the verdict on what they find."""
