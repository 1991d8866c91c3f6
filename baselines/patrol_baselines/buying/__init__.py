"""What to buy: another patroller, or another link."""
