"""The acoustic wave engine: (1/v^2) u_tt - laplacian(u) = w(t) delta(x - xs), in two dimensions."""
