"""The link tester that runs on a board: its bit-true model, its registers and its protocol."""
