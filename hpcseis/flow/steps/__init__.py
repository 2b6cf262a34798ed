"""The processing steps, one in each file. `flow/catalogue.py` lists them."""
