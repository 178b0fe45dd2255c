"""Fitting the simulator to the times that a log reports."""
