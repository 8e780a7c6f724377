"""The replication: scenario -> draws -> estimates -> scores -> figures, tables and report."""
