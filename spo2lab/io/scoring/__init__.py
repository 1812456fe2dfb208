"""The events and sleep stages that a laboratory scored."""
