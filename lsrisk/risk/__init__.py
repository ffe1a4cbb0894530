"""Values and sensitivities, from what the engines return."""
