"""The service's clocks, and the timetable of its cycles."""
