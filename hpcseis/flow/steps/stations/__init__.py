"""The steps that correct each source and receiver."""
