"""The public data sets: what they are, how they are fetched and how they are converted."""
