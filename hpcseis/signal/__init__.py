"""Traces and the basic operations on them: wavelets, filters, mutes and gains."""
