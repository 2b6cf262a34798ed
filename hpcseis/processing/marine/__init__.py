"""What a line at sea needs: its water layer, the bubble, ghosts and swell noise."""
