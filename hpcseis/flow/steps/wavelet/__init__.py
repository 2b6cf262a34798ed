"""The steps that shorten the wavelet and make it zero phase."""
