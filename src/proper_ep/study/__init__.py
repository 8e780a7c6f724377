"""The replication: scenario -> draws -> estimates -> scores -> figures, tables and report."""

import gc

# Most jobs are short, and at the default threshold they spend a fifth of their imports collecting.
gc.set_threshold(50_000)
