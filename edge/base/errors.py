"""The errors that a user can cause, and fix."""


class HiflocError(Exception):
    """Bad input. The message names the cause and the fix."""


class RecordingError(HiflocError):
    """A recording or manifest cannot be read, or lacks what the job needs."""


class ModelError(HiflocError):
    """A model file cannot be read or written."""


class FeederError(HiflocError):
    """A feeder model cannot be simulated."""


class FitError(HiflocError):
    """A piecewise fit has no answer."""


class EmptySegmentError(FitError):
    """No sample lies between two neighbouring breakpoints."""


class SingularFitError(FitError):
    """The samples do not fix every node value."""
