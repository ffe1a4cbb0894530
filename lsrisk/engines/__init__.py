"""The analytic, PDE and Monte Carlo engines. They know payoffs, not instruments."""
