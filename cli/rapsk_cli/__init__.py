"""The `rapsk` command."""

import rapsk  # noqa: F401  (it serves the old names of modules that have moved)
