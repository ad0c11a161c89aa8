"""One file a study: a point of a scenario goes in, and named quantities come out."""
