"""The one reader of the tables that people type, and each kind of table that it reads."""
