"""What a store holds, and which of its results are out of date."""
