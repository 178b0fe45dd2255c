"""Judging plans on a simulator."""
