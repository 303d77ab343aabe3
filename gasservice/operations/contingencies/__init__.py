"""Running a screening's scenarios: in worker processes, on a cluster, or on the service's schedule."""
