"""The auction of step orders, period by period."""
