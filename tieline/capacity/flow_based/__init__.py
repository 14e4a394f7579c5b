"""The flow-based domain: CNECs, their margins (RAM) and their zonal PTDFs."""
