"""The commands for a modem: converter samples, in any air format."""
