"""What `tieline check` refuses, and what it notes."""
