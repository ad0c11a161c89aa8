"""A user's own classes, plug-ins and schemes: finding, loading and checking them, and telling when they change."""
