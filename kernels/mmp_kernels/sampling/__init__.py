"""Random words, and draws from the tables of laws."""
