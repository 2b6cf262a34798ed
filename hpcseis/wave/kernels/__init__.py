"""The compiled time loop, with its stencils, boundaries, sources and receivers."""
