"""Stimulus for what a channel seldom meets: both sides of thresholds, ties, and other starts.

A *tie* is a value one step from where its rounding or a comparison changes. Only there does the
last bit of a hidden sum show at a port. Most are found by reading the model's state as it runs.
"""
