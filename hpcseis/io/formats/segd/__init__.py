"""SEG-D, revisions 1 to 3, in which the recorders of land and marine crews write their records."""
