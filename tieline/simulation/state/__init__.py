"""What lasts from day to day: histories, users' objects, and the hashes that tell them apart."""
