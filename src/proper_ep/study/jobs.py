"""What jobs share."""


class JobError(Exception):
    """A fault that one line explains."""
