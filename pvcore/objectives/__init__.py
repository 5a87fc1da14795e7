"""The compiled residuals of each circuit, with analytic Jacobians. It may import `solvers` and `compiled`."""
