"""Global maximisation of a mixed monotonic objective under mixed monotonic constraints."""
