"""Automatic picks: of first arrivals, of velocities in semblance panels, and of moveout."""
