"""A stepped service as a member of a HELICS federation. It is run as `gasservice federate`, and offers no names.

`running` takes the steps of a `timeline`. At each, it reads `demands` from the `interfaces`, has the service plan, and
publishes the `answers`. `membership` joins the federation, waits for its time, and leaves it.
"""
