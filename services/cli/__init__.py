"""The command line. Each command imports the heavy libraries that it needs, so that the rest start fast."""
