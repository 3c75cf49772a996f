"""Brightness temperatures from profiles, and what is learnt by setting them against matchups."""
