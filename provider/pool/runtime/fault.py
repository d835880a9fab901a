class Fault(Exception):
    """A failure that is told to the user as it is."""
