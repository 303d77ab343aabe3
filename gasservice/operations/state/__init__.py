"""The gas state that the service keeps, and how it advances under the plan in force."""
