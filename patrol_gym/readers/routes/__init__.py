"""A route of the user's own: stops in a table, or a GPX track."""
