"""What every test needs of its process."""

import signal

# A shell starts background jobs with SIGINT ignored, and the tool would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
