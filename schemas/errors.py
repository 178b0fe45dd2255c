"""The error that a user can put right."""


class UserError(Exception):
    """An unusable file, option or address. Its message says where, what, and what to do."""
