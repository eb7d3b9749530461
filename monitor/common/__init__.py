"""Small things that every layer may use: topic names, addresses, text files, spelling."""
