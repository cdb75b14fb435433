"""The `rapsk` command."""
