"""The statistics: priors, residual models, rules, weights, refinement and bands. NumPy and SciPy only."""
