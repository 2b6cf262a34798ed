"""Shots of the equations on the staggered grid: their medium, stations, fields and operators."""
