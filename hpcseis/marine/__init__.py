"""What a line at sea needs: its water layer, ghosts, swell noise and surface multiples."""
