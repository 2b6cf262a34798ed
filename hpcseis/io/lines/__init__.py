"""A line or a 3-D survey on disk: opening, describing and converting its files."""
