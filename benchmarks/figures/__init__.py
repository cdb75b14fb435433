"""The pictures and numbers of docs/results.md."""
