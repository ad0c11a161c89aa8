"""A user's own classes, plug-ins and schemes: finding them, loading them, checking them and telling when they change."""
