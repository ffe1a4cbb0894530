"""Contract terms, and their resolution into claims on a date."""
