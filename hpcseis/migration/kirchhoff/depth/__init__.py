"""True-amplitude Kirchhoff depth migration (Ferreira 2007)."""
