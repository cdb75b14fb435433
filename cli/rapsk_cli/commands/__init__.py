"""One module a command, holding a function of the same name.

Each imports the model inside that function, so that `rapsk --help` stays quick.
"""
