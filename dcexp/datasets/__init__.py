"""Points to cluster: the catalog, generated sets, and users' tables."""
