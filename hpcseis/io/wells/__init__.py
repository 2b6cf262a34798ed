"""The files of a well: LAS logs and checkshots."""
