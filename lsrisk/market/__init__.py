"""Curves, rate histories, calendars and day counts: what was known on a date."""
