"""What is worked out from finished plans, and studies that make many plans to answer one question."""
