"""The forecasts and outages that clients send, and the rules by which their updates are applied."""
