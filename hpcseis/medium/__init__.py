"""The medium that waves travel through: its parameters, its models and their conversions."""
