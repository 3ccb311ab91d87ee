"""Will the bound hold? The theorem's assumptions, and then the sampled loop."""
