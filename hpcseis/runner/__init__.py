"""What every task shares: its execution, checkpoints, log, progress, output folder and exports."""
