"""From raw shots to data that can be imaged. The flow chooses among these operations."""
