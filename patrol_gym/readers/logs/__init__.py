"""Incident logs: a row for each incident, counted into rates by place and hour."""
