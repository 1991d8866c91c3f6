"""Policies that decide at places: a network that scores streets, and a district to keep to."""
