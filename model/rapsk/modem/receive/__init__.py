"""The modem's receiver, a module for each block. docs/modem-loops.md has their equations."""
