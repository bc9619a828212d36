"""Delicate scalar mathematics with exact derivatives."""
