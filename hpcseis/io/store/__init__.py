"""What a job keeps on disk: results, checkpoints and working files, and the lock on its folder."""
