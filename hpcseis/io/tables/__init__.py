"""The one reader of the tables that people type, or save from a spreadsheet."""
