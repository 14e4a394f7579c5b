"""N-1 security: contingencies, the limits in each state of the grid, and their check."""
