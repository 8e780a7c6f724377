# Every iterative method has the damping that MIMO receivers give parallel EP.
scenarios: [qam]
estimators: [acep, epc, ep_parallel, ep_clipping, lmmse, beam, auto]
variants:
  12 dB: &damped {snr_db: 12, options: {damping: 0.9}, only: [acep, epc, ep_parallel, ep_clipping]}
  16 dB: {<<: *damped, snr_db: 16}
  20 dB: {<<: *damped, snr_db: 20}
  24 dB: {<<: *damped, snr_db: 24}
  28 dB: {<<: *damped, snr_db: 28}
