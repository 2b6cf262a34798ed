"""Where traces and image columns lie: surveys, their spacings and bins, and lateral grids."""
