"""The file formats of traces: SU, SEG-Y, SEG-2 and SEG-D."""
