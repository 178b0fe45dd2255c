"""Redeployment: where free units should wait, given what the others are doing."""
