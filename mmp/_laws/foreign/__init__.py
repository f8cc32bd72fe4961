"""Other libraries' laws as ours, each checked against its own library."""
