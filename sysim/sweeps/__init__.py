"""Many runs of one scenario, in local processes or on a cluster."""
