"""Our additions to the paper: telling the pulse from a movement, and the trials of that."""
