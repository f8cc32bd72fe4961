"""Any plant of up to 64 units, with a path in each of 64 lanes."""
