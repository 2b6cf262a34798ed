"""Traces and what is done to them everywhere: wavelets, filters, mutes and gains."""
