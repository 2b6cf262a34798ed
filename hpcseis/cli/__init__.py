"""The commands: where errors become messages and exit statuses."""
