from hypothesis import HealthCheck, settings

# Seeded, and with no deadline, since a first example may compile kernels.
settings.register_profile(
    "cpsp",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("cpsp")
