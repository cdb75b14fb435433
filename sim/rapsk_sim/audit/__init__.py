"""Measures the golden vectors themselves: the faults they catch, the lines and corners they reach.

These are tools for rapsk's own development, and no stable interface. See docs/verification.md.
"""
