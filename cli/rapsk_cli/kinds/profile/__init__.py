"""The commands for a profile: aligned frames, at one sample a symbol."""
