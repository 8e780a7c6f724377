"""Gather the shards of all estimators into one table of scores."""

from proper_ep.study.jobs import run_job
from proper_ep.study.scores import write_scores

if __name__ == "__main__":
    run_job(write_scores)
