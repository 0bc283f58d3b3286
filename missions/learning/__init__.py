"""Missions as Gymnasium environments."""
