"""One file a study: a point of a scenario in, named quantities out."""
