"""What the service tells its operators about itself: logs and Prometheus metrics."""
