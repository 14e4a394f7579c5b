"""The day of delivery: balancing, redispatch, and who bears their costs."""
