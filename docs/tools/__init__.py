"""What builds the manual: its generated tables and notebook, its figures, and its web site."""
