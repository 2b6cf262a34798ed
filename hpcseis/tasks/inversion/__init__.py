"""What fwi and lsrtm share: the ranks that keep the shots, the record, and the report."""
