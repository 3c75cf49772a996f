"""Which of the five types of bias each satellite has."""
