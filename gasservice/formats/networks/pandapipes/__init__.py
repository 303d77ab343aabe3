"""The reader of the JSON networks that pandapipes saves."""
