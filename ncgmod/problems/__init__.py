"""Test problems with exact derivatives and known minima."""
