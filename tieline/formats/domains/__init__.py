"""Files of flow-based domains."""
