"""The game against a strategic attacker."""
