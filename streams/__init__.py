"""The event log, its topics, and the hourly windows."""
