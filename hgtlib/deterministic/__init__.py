"""The PDE and its Hamilton-Jacobi limit."""
