"""The renewal model of age and time since first breeding (Lubben 2009, chapter 4)."""
