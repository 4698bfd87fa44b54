from hypothesis import settings

# Seeded and quick. No deadline, because the first example may have to compile a kernel.
settings.register_profile("quantize", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quantize")
