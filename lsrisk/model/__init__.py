"""The mathematics alone: factors, bonds, laws and the shift. Times are years from today."""
