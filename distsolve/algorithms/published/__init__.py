"""The papers' algorithms, each with its operators for the `paper` and `tuned` presets."""
