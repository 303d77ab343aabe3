"""What-if queries, which plan from the live state and change nothing."""
