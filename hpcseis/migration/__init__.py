"""The methods that make an image from traces and a velocity."""
