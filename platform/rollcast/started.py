"""When this process first imported rollcast. A method's module that was saved later may be running as it was."""

import time

STARTED = time.time()
