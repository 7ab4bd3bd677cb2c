"""The built-in policies. Each takes a `Problem` and keyword options, and returns a `Solution`."""
