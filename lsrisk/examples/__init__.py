"""The demo and its data, which need no download."""
