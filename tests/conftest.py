import os

import pytest

# Tests run side by side, and BLAS threads that wait for a busy core slow them down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest.register_assert_rewrite("tests.support")
