"""The suite runs in two processes, and linear algebra's own threads would only fight over the cores."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
