# What the paper leaves open. Each variant is scored against both references, and
# ep_clipping, ep_skipping and ep_projected are further readings of "clipping".
scenarios: [paper, sparse]
estimators: [acep, epc, ep_projected, ep_clipping, ep_skipping, ep_lookahead, ep_parallel, noise_unbiasing, cwcu_bp, lmmse, exact]
variants:
  our defaults: {}
  SNR per matrix: {snr_per: matrix}
  ACEP margin 1e-4: {options: {margin: 0.0001}, only: [acep]}
  ACEP margin 1e-2: {options: {margin: 0.01}, only: [acep]}
  ACEP margin 1: {options: {margin: 1}, only: [acep]}
  ACEP thresholds its reply only after a guard: {reading: threshold_after_guard}
  the same at margin 1: {reading: threshold_after_guard, options: {margin: 1}, only: [acep]}
  ACEP's reply matches the true cavity: {reading: true_cavity}
  clipping reports the belief's mean: {reading: belief_mean}
  clipping keeps nu: {reading: keep_nu}
  clipping takes the absolute variance: {reading: absolute_variance}
  noise unbiasing reports the belief's mean: {reading: unbiasing_belief_mean}
  2 sweeps: {options: {max_sweeps: 2}}
  10 sweeps: {options: {max_sweeps: 10}}
  500 sweeps: {options: {max_sweeps: 500}}
  reversed order: {order: reversed}
  shuffled order: {order: shuffled}
  damping 0.5: {options: {damping: 0.5}}
  damping 0.9: {options: {damping: 0.9}}
figure: {show: [exact]}
