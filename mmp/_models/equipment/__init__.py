"""Equipment lists: from a table as people keep it to the blocks of a plant."""
