"""First breaks: picking them, and inverting them for the velocity near the surface."""
