"""The Django half of dcrf-sdk: live reads, and writes that run once. See `dcrf_sdk.consumers`."""

# No imports here: `dcrf-sdk generate` runs `dcrf_sdk.generate` in projects that have not installed this app.
