"""Marks for lines that run.log keeps and the terminal is spared. Give one as logging's `extra`."""

FILE_ONLY = {"file_only": True}
BRIEF_IN_A_STEP = {"brief_in_a_step": True}  # the terminal hears it only from the outermost job
