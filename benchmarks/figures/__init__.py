"""The pictures and numbers of the manual, most of them in docs/against-qam.md."""
