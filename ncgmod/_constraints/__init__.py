"""Minimising under constraints: two engines, and one verdict on what they find."""
