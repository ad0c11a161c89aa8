"""Results for people: tables, validation and figures."""
