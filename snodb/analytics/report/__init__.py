"""`report`: one page that says what a store shows."""
