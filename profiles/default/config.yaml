rerun-incomplete: true
scheduler: greedy # the jobs are alike, so solving for the best order costs more than it gains
quiet: [host, reason]
