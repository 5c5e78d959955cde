"""Stations, events and wavelets from files."""
