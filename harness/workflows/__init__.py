"""The chains of stages that `run` follows. Each module here but `stages` defines one, as `WORKFLOW`."""
