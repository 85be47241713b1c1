"""From a config to planned runs, through worker processes, into a store."""
