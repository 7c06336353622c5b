"""Readings check each other: what is amiss with a rig, put into words."""
