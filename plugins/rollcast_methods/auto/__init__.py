"""The method that chooses and combines other methods."""
